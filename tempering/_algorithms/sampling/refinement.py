"""Sampling on differential equations, which begins again if its solver falls short."""

from tempering._algorithms.sampling.algorithm import Sampling
from tempering._algorithms.sampling.runner import SamplingRunner
from tempering._algorithms.search.refinement import RefiningRunner, RefiningSearch


class RefiningSampling(RefiningSearch):
    make = staticmethod(Sampling)


class RefiningSamplingRunner(RefiningRunner):
    make = staticmethod(SamplingRunner)
