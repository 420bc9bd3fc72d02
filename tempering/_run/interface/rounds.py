"""Running a job in rounds: the coordinator's loop, the replicas' runner, and their kernels."""

from tempering._algorithms.rounds.deadline import HALTING_SECONDS, INTERRUPTED_SECONDS
from tempering._algorithms.rounds.loop import (
    OrderRunner,
    RoundEngine,
    RoundLoop,
    failure_of_report,
    lacks_report,
    without_report,
)
from tempering._algorithms.rounds.orders import Order, Report
from tempering._algorithms.rounds.pipeline import Pipeline, Ticket
from tempering._core.cache import cache_folder
from tempering._core.children import inherited_imports
from tempering._core.halting import POLL_SECONDS, Halt, Halted, Task
from tempering._run.execution.algorithms import import_algorithms, open_loop, open_runner
from tempering._run.execution.compiling import (
    compile_kernels,
    compile_kernels_apart,
    compiling_meanwhile,
    is_compiled,
)
from tempering._run.execution.kernel_needs import SMALL_FORMULA
from tempering._run.execution.local import LocalEngine
from tempering._run.execution.stored import (
    cheap_value_has_changed,
    stored_loop,
    trial_value_has_changed,
)
