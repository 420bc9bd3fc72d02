"""The Ray engine.

Ray ends a process whose head or node is lost, so the service's own process never joins Ray. It
holds a `link` to a child, the `driver`, which does; all that imports Ray runs there or in actors.
"""
