"""From a PEtab problem to a spec.

`tables` and `sbml` read the files into plain records, whose formulas are the trees of `trees`.
`equations` and `statements` write those into a `draft` of the spec.
"""
