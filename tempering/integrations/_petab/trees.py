"""The formulas of SBML and of PEtab as plain trees, and those trees as our formulas.

A tree is a number, a name, or a tuple of an operation and its operands. Operations have the names
that libsbml gives to those of MathML.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from typing import Any

import libsbml
import sympy

from tempering._core.errors import SpecError

Tree = Any
TIME: Tree = ("time",)

_KINDS = ("AST_FUNCTION_", "AST_LOGICAL_", "AST_RELATIONAL_")
_OF_SBML = {
    **{v: n.split("_", 2)[2].lower() for n, v in vars(libsbml).items() if n.startswith(_KINDS)},
    **{
        getattr(libsbml, f"AST_{n.upper()}"): n
        for n in ("plus", "minus", "times", "divide", "power")
    },
}
_SBML_LEAVES = {
    libsbml.AST_NAME_TIME: TIME,
    libsbml.AST_NAME_AVOGADRO: 6.02214179e23,
    libsbml.AST_CONSTANT_E: math.e,
    libsbml.AST_CONSTANT_PI: math.pi,
    libsbml.AST_CONSTANT_TRUE: 1.0,
    libsbml.AST_CONSTANT_FALSE: 0.0,
}
_ANGLES = {"sec": "cos", "csc": "sin", "cot": "tan", "sech": "cosh", "csch": "sinh", "coth": "tanh"}
_OF_SYMPY = {
    **{"Add": "plus", "Mul": "times", "Pow": "power", "log": "ln", "ITE": "choice"},
    **{"Equality": "eq", "Unequality": "neq", "StrictLessThan": "lt", "LessThan": "leq"},
    **{"StrictGreaterThan": "gt", "GreaterThan": "geq"},
    **{f"a{name}": f"arc{name}" for pair in _ANGLES.items() for name in pair},
}
_COMPARISONS = {"eq": "==", "neq": "!=", "lt": "<", "leq": "<=", "gt": ">", "geq": ">="}
CONDITIONS = frozenset([*_COMPARISONS, "and", "or", "not", "xor", "implies"])
_JOINED = {
    **{op: (f" {sign} ", "1") for op, sign in _COMPARISONS.items()},
    **{"plus": (" + ", "0"), "times": ("*", "1"), "and": (" and ", "1"), "or": (" or ", "0")},
}
_TEMPLATES = {
    **{(f, 1): f"{f}({{0}})" for f in ("abs", "exp", "floor", "sign", *_ANGLES.values())},
    **{(f"arc{f}", 1): f"arc{f}({{0}})" for f in _ANGLES.values()},
    **{(f, 1): f"(1/{g}({{0}}))" for f, g in _ANGLES.items()},
    **{(f"arc{f}", 1): f"arc{g}(1/{{0}})" for f, g in _ANGLES.items()},
    ("minus", 1): "(-{0})",
    ("minus", 2): "({0} - {1})",
    ("divide", 2): "({0}/{1})",
    ("power", 2): "({0}**{1})",
    ("root", 1): "sqrt({0})",
    ("root", 2): "({1}**(1/{0}))",
    ("ln", 1): "log({0})",
    ("ln", 2): "(log({0})/log({1}))",
    ("log", 1): "log10({0})",
    ("log", 2): "(log({1})/log({0}))",
    ("ceiling", 1): "ceil({0})",
    ("factorial", 1): "gamma({0} + 1)",
    ("min", 2): "minimum({0}, {1})",
    ("max", 2): "maximum({0}, {1})",
    ("quotient", 2): "trunc({0}/{1})",
    ("rem", 2): "({0} - {1}*trunc({0}/{1}))",
    ("not", 1): "(not {0})",
    ("xor", 2): "(({0} != 0) != ({1} != 0))",
    ("implies", 2): "((not {0}) or {1})",
    ("choice", 3): "where({0}, {1}, {2})",
}
# A part gets a name of its own once its brackets are so deep, which the parser of formulas limits.
_DEEPEST = 14


def refusal(cause: str) -> SpecError:
    return SpecError("", f"the PEtab problem cannot be loaded: {cause}")


def choices(branches: list[tuple[Tree, Tree]], otherwise: Tree) -> Tree:
    """The value of the first pair of a value and a condition whose condition holds."""
    return reduce(lambda rest, pair: ("choice", pair[1], pair[0], rest), branches[::-1], otherwise)


def of_sbml(node: Any, functions: Mapping[str, Any], bound: Mapping[str, Tree]) -> Tree:
    """Calls of the model's `functions` are written out. `bound` has local names."""
    if (kind := node.getType()) == libsbml.AST_NAME:
        return bound.get(node.getName(), node.getName())
    if kind in _SBML_LEAVES:
        return _SBML_LEAVES[kind]
    if node.isNumber():
        is_scaled = kind == libsbml.AST_REAL_E
        return float(
            f"{node.getMantissa():.17f}e{node.getExponent()}" if is_scaled else node.getValue()
        )
    args = [of_sbml(child, functions, bound) for child in _operands(node)]
    if kind == libsbml.AST_FUNCTION:
        return _called(node.getName(), args, functions)
    if (op := _OF_SBML.get(kind)) == "delay":
        raise refusal("the model uses `delay`, and there are no delay equations")
    if op == "piecewise":
        pairs = list(zip(args[::2], args[1::2], strict=False))
        return choices(pairs, args[-1] if len(args) % 2 else math.nan)
    return _operation(op or node.getName(), args)


def _operands(node: Any) -> list[Any]:
    """libsbml nests a long sum or product to the left, and this undoes that."""
    found: list[Any] = []
    kind, is_chain = node.getType(), node.getType() in (libsbml.AST_PLUS, libsbml.AST_TIMES)
    while True:
        children = [node.getChild(n) for n in range(node.getNumChildren())]
        if not (is_chain and children and children[0].getType() == kind):
            return children + found
        node, found = children[0], children[1:] + found


def _called(name: str, args: list[Tree], functions: Mapping[str, Any]) -> Tree:
    definition = functions.get(name)
    if not (definition and definition.getBody() and definition.getNumArguments() == len(args)):
        raise refusal(f"the model has no function {name!r} of {len(args)} arguments")
    names = [definition.getArgument(n).getName() for n in range(len(args))]
    others = {other: each for other, each in functions.items() if other != name}
    return of_sbml(definition.getBody(), others, dict(zip(names, args, strict=True)))


def _operation(op: str, args: list[Tree]) -> Tree:
    if op in ("min", "max", "xor") and args:
        return reduce(lambda a, b: (op, a, b), args)
    if op not in _JOINED and (op, len(args)) not in {*_TEMPLATES, ("rate_of", 1)}:
        raise refusal(f"a formula uses {op!r} with {len(args)} arguments, which is not supported")
    return (op, *args)


def of_sympy(expression: Any, time: str | None) -> Tree:
    """`time` is the name that stands for time, if any does."""
    if expression.is_Symbol:
        return TIME if expression.name == time else expression.name
    if expression in (sympy.true, sympy.false):
        return float(bool(expression))
    if expression.is_Atom:
        return float(expression) if expression.is_extended_real else math.nan
    if expression.is_Piecewise:
        pairs = [(of_sympy(a, time), of_sympy(b, time)) for a, b in expression.args]
        return choices(pairs[:-1], pairs[-1][0]) if pairs[-1][1] == 1 else choices(pairs, math.nan)
    name = type(expression).__name__
    return _operation(
        _OF_SYMPY.get(name, name.lower()), [of_sympy(a, time) for a in expression.args]
    )


def leaves(tree: Tree) -> Iterator[Any]:
    """The names in a tree, and `TIME` if it has that."""
    waiting = [tree]
    while waiting:
        if isinstance(part := waiting.pop(), str) or part == TIME:
            yield part
        elif isinstance(part, tuple):
            waiting += part[1:]


def number_text(value: float) -> str:
    if not math.isfinite(value):
        return "(0/0)" if math.isnan(value) else f"({math.copysign(1, value):.0f}/0)"
    text = repr(float(value)).removesuffix(".0")
    return f"({text})" if text.startswith("-") else text


def written(tree: Tree, resolve: Callable[[Any], str], name: Callable[[str], str]) -> str:
    """A formula that can stand as an operand.

    `resolve` gives the text of a name, of `TIME` or of a `rate_of`, and `name` names a deep part.
    """

    def walk(part: Tree) -> tuple[str, int]:
        if isinstance(part, float):
            return number_text(part), 0
        if isinstance(part, str) or part[0] in ("time", "rate_of"):
            return resolve(part), 0
        op, operands = part[0], [walk(operand) for operand in part[1:]]
        texts, depth = [text for text, _ in operands], 1 + max((d for _, d in operands), default=0)
        if op not in _JOINED:
            text = _TEMPLATES[op, len(texts)].format(*texts)
        elif len(texts) > 1:
            text = f"({_JOINED[op][0].join(texts)})"
        else:
            text = texts[0] if texts and op not in _COMPARISONS else _JOINED[op][1]
        return (name(text), 0) if depth > _DEEPEST else (text, depth)

    return walk(tree)[0]
