"""Sampling a posterior by non-reversible parallel tempering, and weighing its evidence.

`algorithm` is the coordinator's side, and `runner` the replicas'. docs/sampling.md has the method.
"""
