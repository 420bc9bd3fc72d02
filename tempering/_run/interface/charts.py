"""The charts of a fit, for the dashboard. This imports Numba."""

from tempering._run.results.curves import FitChart, FitCharts
