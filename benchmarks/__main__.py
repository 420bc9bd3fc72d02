"""The default ladder's suites, each beside its peers."""

from benchmarks import black_boxes, fits, held_out, landscapes

for suite in (fits, landscapes, black_boxes, held_out):
    suite.main()
