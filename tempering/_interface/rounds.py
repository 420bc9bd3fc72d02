"""Running a job in rounds: the coordinator's loop, the replicas' runner, and their kernels."""

from tempering._execution.algorithms import import_algorithms, open_loop, open_runner
from tempering._execution.compiling import compile_kernels, is_compiled
from tempering._execution.local import LocalEngine
from tempering._model.cache import cache_folder
from tempering._rounds.loop import OrderRunner, RoundLoop
from tempering._rounds.orders import Order, Report

__all__ = [
    "LocalEngine",
    "Order",
    "OrderRunner",
    "Report",
    "RoundLoop",
    "cache_folder",
    "compile_kernels",
    "import_algorithms",
    "is_compiled",
    "open_loop",
    "open_runner",
]
