"""Running a job in rounds: the coordinator's loop, the replicas' runner, and their kernels."""

from tempering._algorithms.rounds.loop import OrderRunner, RoundLoop
from tempering._algorithms.rounds.orders import Order, Report
from tempering._core.cache import cache_folder
from tempering._core.children import inherited_imports
from tempering._run.execution.algorithms import import_algorithms, open_loop, open_runner
from tempering._run.execution.compiling import compile_kernels, compiling_meanwhile, is_compiled
from tempering._run.execution.kernel_needs import SMALL_FORMULA
from tempering._run.execution.local import LocalEngine
