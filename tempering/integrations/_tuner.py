"""Two facts about the tuner that is setting a searcher up, which Tune does not pass on.

They are read from the variables of Tune's function `run`, which calls `set_search_properties`. A
searcher that is driven in another way works without them.
"""

import inspect
from typing import Any

# A tuner hands its searcher a pair that begins with this, in place of each object in the space.
_PLACEHOLDER = "__ref_ph"


def is_placeholder(value: Any) -> bool:
    is_pair = type(value) is tuple and len(value) == 2
    return is_pair and isinstance(value[0], str) and value[0] == _PLACEHOLDER


def hidden_objects() -> dict[Any, Any]:
    """The objects that the tuner has replaced with placeholders, by those placeholders."""
    by_place = _variables().get("placeholder_resolvers", {})
    found = (each for resolvers in by_place.values() for each in resolvers)
    return {each.get_placeholder(): each.resolve() for each in found if each.TOKEN == _PLACEHOLDER}


def has_no_scheduler() -> bool:
    """Whether the tuner is known to let every trial run to its end."""
    return type(_variables().get("scheduler")).__name__ == "FIFOScheduler"


def _variables() -> dict[str, Any]:
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__") != "ray.tune.tune":
        frame = frame.f_back
    return dict(frame.f_locals) if frame else {}
