"""`iterate`: a loop that each element of an array runs until a condition holds for it.

To the rest of the compiler, a loop is one operation on each element. Its arguments are the starts
of its variables, and whatever its body reads that no variable changes.
"""

from dataclasses import dataclass

from tempering._compiler.formulas.errors import FormulaError
from tempering._compiler.formulas.functions import Function
from tempering._compiler.formulas.graph import Graph, GraphNode, broadcast
from tempering._compiler.formulas.operations import OPERATIONS
from tempering._compiler.ordering import in_order


@dataclass(eq=False)
class Iteration:
    variables: tuple[GraphNode, ...]
    updates: tuple[GraphNode, ...]
    until: GraphNode
    invariants: tuple[GraphNode, ...]
    body: tuple[GraphNode, ...]
    """What the variables change, each after its arguments."""


def variable(graph: Graph, start: GraphNode) -> GraphNode:
    """Two variables may have one start, so this is never shared as other nodes are."""
    return GraphNode("variable", start.shape, (start,), by_row=start.by_row)


def iterate(graph: Graph, result: GraphNode, until: GraphNode, *updates: GraphNode) -> GraphNode:
    variables = updates[::2]
    are_variables = all(each.op == "variable" for each in variables)
    if len(updates) % 2 or not are_variables or len(set(variables)) < len(variables):
        raise FormulaError("after its condition, iterate takes pairs of a variable and its update")
    if result not in variables:
        raise FormulaError("the first argument of iterate must be one of its variables")
    key = (until, updates)
    if key not in graph.iterations:
        graph.iterations[key] = _iteration(variables, updates[1::2], until)
    loop = graph.iterations[key]
    args = (*(each.args[0] for each in variables), *loop.invariants)
    return graph.node("iterate", broadcast(args), args, (loop, variables.index(result), None))


def _iteration(
    variables: tuple[GraphNode, ...], updates: tuple[GraphNode, ...], until: GraphNode
) -> Iteration:
    changing, body = set(variables), []
    for node in in_order([until, *updates], lambda node: () if node in variables else node.args):
        if node not in variables and changing.intersection(node.args):
            if node.op not in (*OPERATIONS, "raise", "iterate"):
                raise FormulaError("each element iterates by itself, so none can read another")
            changing.add(node)
            body.append(node)
    read = (until, *updates, *(arg for node in body for arg in node.args))
    invariants = tuple(dict.fromkeys(node for node in read if node not in changing))
    return Iteration(variables, updates, until, invariants, tuple(body))


ITERATING: dict[str, Function] = {"variable": variable, "iterate": iterate}
