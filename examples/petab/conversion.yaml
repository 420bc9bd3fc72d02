# A PEtab problem of format 1. A and B turn into each other, from two initial concentrations.
# The data were simulated with forward = 0.8, backward = 0.3, scale = 2 and sigma = 0.05.
format_version: 1
parameter_file: parameters.tsv
problems:
  - sbml_files: [model.xml]
    condition_files: [conditions.tsv]
    observable_files: [observables.tsv]
    measurement_files: [measurements.tsv]
