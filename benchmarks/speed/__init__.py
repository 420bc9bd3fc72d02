"""The cost of a step, of compiling, of diagnostics and of each engine."""
