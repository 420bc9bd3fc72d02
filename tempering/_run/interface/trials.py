"""Running a job that is made of trials."""

from tempering._algorithms.trials import (
    Search,
    Trial,
    TrialSearch,
    open_search,
    run_trials,
    trials_csv,
    with_earlier_job,
)
from tempering._algorithms.trials.base import TakenChanges
from tempering._algorithms.trials.kept_folders import FolderUpdates
from tempering._algorithms.trials.leases import LeasedSearch
from tempering._algorithms.trials.limits import DEFAULT_TRIALS
from tempering._algorithms.trials.local_runners import LocalPlan, runner_count
from tempering._algorithms.trials.population.lineage import (
    first_step,
    line_of,
    reached_step,
    value_at,
)
from tempering._algorithms.trials.searches import takes_points
from tempering._algorithms.trials.steering import checked_point
from tempering._core.attachments import HeldAttachments
from tempering._core.folders import FolderContent
from tempering._core.trial import TrialLease, TrialState
from tempering._objectives.checking.updates import checked_update
from tempering._objectives.user_code import (
    RunnerLost,
    TrialOrder,
    TrialReport,
    TrialRunnerProtocol,
    open_trial_runner,
    pickle_function,
)
from tempering._objectives.user_code.gpus import Gpus, GpuShare, find_gpus
from tempering._objectives.user_code.orders import Given
from tempering._spec.value_names import directions, value_names
