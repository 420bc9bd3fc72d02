"""Running a job in rounds: the coordinator's loop, the replicas' runner, and their kernels."""

from tempering._execution.algorithms import import_algorithms, open_loop, open_runner
from tempering._execution.compiling import compile_kernels, compiling_meanwhile, is_compiled
from tempering._execution.kernel_needs import SMALL_FORMULA
from tempering._execution.local import LocalEngine
from tempering._model.cache import cache_folder
from tempering._model.children import inherited_imports
from tempering._rounds.loop import OrderRunner, RoundLoop
from tempering._rounds.orders import Order, Report

__all__ = [
    "SMALL_FORMULA",
    "LocalEngine",
    "Order",
    "OrderRunner",
    "Report",
    "RoundLoop",
    "cache_folder",
    "compile_kernels",
    "compiling_meanwhile",
    "import_algorithms",
    "inherited_imports",
    "is_compiled",
    "open_loop",
    "open_runner",
]
