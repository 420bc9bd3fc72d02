"""Measurements of Tempering beside its peers. `python -m benchmarks` lists them.

Each folder is a subject. Each module in a folder that defines `main` is a benchmark, and the first
line of its docstring describes it. A benchmark with options defines `main(parser)`, adds them to
that `argparse` parser and parses the command line. One without options defines `main()`.
"""
