"""How finely equations are solved."""

from typing import NamedTuple

from tempering._objectives.ode.solution import LOOSE, TIGHT


class Settings(NamedTuple):
    loose: float = LOOSE
    tight: float = TIGHT
    """The relative tolerances of a loose solution, and of any other."""
    depth: float = 1.0
    """This multiplies the absolute tolerances."""
    shortening: float = 1.0
    """This divides the longest step."""
