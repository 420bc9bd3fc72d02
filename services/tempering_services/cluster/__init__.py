"""The Ray engine.

Ray ends a process whose head or node is lost, so the service's own process never joins Ray. It
starts a child process, the `driver`, which joins Ray, and talks to it through a `link`. All code
that imports Ray runs in the driver or in actors.
"""
