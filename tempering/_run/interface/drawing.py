"""What a job's formulas say about how its answer should be shown."""

from tempering._compiler.formulas.graph import Graph
from tempering._compiler.formulas.names import Names
from tempering._compiler.formulas.places import Places, places_of
from tempering._objectives.kinds import kind_of
from tempering._objectives.models.groups import element_names
from tempering._spec import Spec

__all__ = ["element_names", "tour_places"]


def tour_places(spec: Spec) -> Places | None:
    """Where the elements of a job's only ordering lie, if its formula is the length of a tour."""
    counts = [parameter.permutation for parameter in spec.parameters.values()]
    orderings, value = list(filter(None, counts)), kind_of(spec).graph
    if len(orderings) != 1 or value is None:
        return None
    names = Names(spec, Graph())
    return places_of(names, value(names), orderings[0])
