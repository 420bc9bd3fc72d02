"""From the text of a formula to its steps in postfix order."""

import math
import re
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

from tempering._compiler.formulas.errors import FormulaError
from tempering._core import limits


class Step(NamedTuple):
    """Takes its operands off a stack and puts one back."""

    kind: Literal["literal", "name", "call", "operator", "compare"]
    value: Any
    position: int
    operands: int = 0
    keywords: tuple[str, ...] = ()


class Token(NamedTuple):
    kind: str
    text: str
    position: int


TOKEN = re.compile(
    r"""(?P<space>\s+|\#[^\n]*)
    |(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?:j\b)?)
    |(?P<name>[^\W\d][\w\u0300-\u036f]*)
    |(?P<quoted>`[^`]+`)
    |(?P<text>"[^"]*"|'[^']*')
    |(?P<symbol>\*\*|//|[<>=!]=|\.\.\.|[-+*/%@^<>=~&|()\[\],:.])
    |(?P<other>.)""",
    re.VERBOSE | re.DOTALL,
)

FIT, CONDITIONAL, OR, AND, NOT, COMPARISON, EITHER, BOTH, SUM, PRODUCT, SIGN, POWER = range(12)
INFIX = {
    **{"if": CONDITIONAL, "or": OR, "and": AND, "|": EITHER, "&": BOTH},
    **dict.fromkeys(["<", "<=", ">", ">=", "==", "!="], COMPARISON),
    **dict.fromkeys(["+", "-"], SUM),
    **dict.fromkeys(["*", "/", "//", "%", "@"], PRODUCT),
    **dict.fromkeys(["**", "^"], POWER),
    "~": FIT,
}
PREFIX = {"-": ("negative", SIGN), "+": ("positive", SIGN), "~": ("not", SIGN), "not": ("not", NOT)}
MODULES = ("np", "numpy", "math")
# What word processors and papers put in place of the plain signs.
LOOKALIKES = {
    "\N{MINUS SIGN}": "-",
    "\N{EN DASH}": "-",
    "\N{MULTIPLICATION SIGN}": "*",
    "\N{MIDDLE DOT}": "*",
    "\N{LESS-THAN OR EQUAL TO}": "<=",
    "\N{GREATER-THAN OR EQUAL TO}": ">=",
}
_SUPERSCRIPT, _LOWERED = re.compile("[⁰¹²³⁴-⁹]+"), str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789")


def parse(text: str) -> list[Step]:
    parser = Parser(text)
    parser.expression(FIT)
    parser.expect("")
    return parser.steps


def _tokens(text: str) -> Iterator[Token]:
    for match in TOKEN.finditer(text):
        kind, found = str(match.lastgroup), match.group()
        if found in LOOKALIKES:
            yield Token("symbol", LOOKALIKES[found], match.start())
        elif kind == "other":
            cause = "this quote is never closed" if found in "`'\"" else f"unexpected {found!r}"
            raise FormulaError(cause, match.start())
        elif kind != "space":
            yield Token(kind, found, match.start())
    yield Token("end", "", len(text))


class Parser:
    """Precedence climbing. Only nesting recurses, so a long sum costs no stack."""

    def __init__(self, text: str) -> None:
        self.ahead = list(_tokens(text))[::-1]
        self.steps: list[Step] = []
        self.depth = 0

    @property
    def next(self) -> Token:
        return self.ahead[-1]

    def accept(self, text: str) -> bool:
        return self.next.text == text and bool(self.ahead.pop())

    def expect(self, text: str) -> None:
        token = self.next
        if self.accept(text):
            return
        if token.text == "=":
            cause = "unexpected '='; compare with '==', and write a fit as 'y ~ ...'"
        elif token.kind in ("name", "number") or token.text == "(":
            cause = f"an operator such as '*' is missing before {token.text!r}"
        elif text:
            cause = f"expected {text!r} but found {_described(token)}"
        else:
            cause = f"unexpected {token.text!r}"
        raise FormulaError(cause, token.position)

    def operator(self, name: str, token: Token, count: int) -> None:
        self.steps.append(Step("operator", name, token.position, count))

    def expression(self, weakest: int = CONDITIONAL) -> None:
        self.depth += 1
        if self.depth > limits.FORMULA_NESTING:
            cause = f"nested more than {limits.FORMULA_NESTING} deep; name some parts with `let`"
            raise FormulaError(cause, self.next.position)
        self.operand()
        while (strength := INFIX.get(self.next.text, -1)) >= weakest:
            if strength == COMPARISON:
                self.comparison()
            elif strength == CONDITIONAL:
                self.conditional()
            else:
                token = self.ahead.pop()
                self.expression(SIGN if strength == POWER else strength + 1)
                self.operator(token.text, token, 2)
        self.depth -= 1

    def comparison(self) -> None:
        position, signs = self.next.position, []
        while INFIX.get(self.next.text) == COMPARISON:
            signs.append(self.ahead.pop().text)
            self.expression(COMPARISON + 1)
        self.steps.append(Step("compare", tuple(signs), position, len(signs) + 1))

    def conditional(self) -> None:
        token = self.ahead.pop()
        self.expression(OR)
        self.expect("else")
        self.expression()
        self.operator("if", token, 3)

    def operand(self) -> None:
        token = self.ahead.pop()
        if token.text in PREFIX:
            name, strength = PREFIX[token.text]
            self.expression(strength)
            self.operator(name, token, 1)
            return
        self.atom(token)
        while self.next.text in ("[", "."):
            token = self.ahead.pop()
            if token.text == "[":
                self.operator("index", token, 1 + self.subscripts())
            else:
                self.method()

    def atom(self, token: Token) -> None:
        if token.text in MODULES and self.accept("."):
            token = self.ahead.pop()
        if token.kind == "number":
            if math.isinf(number := float(token.text.rstrip("j"))):
                raise FormulaError("this number is too large", token.position)
            self.steps.append(
                Step("literal", number * 1j if "j" in token.text else number, token.position)
            )
        elif token.kind == "text":
            self.steps.append(Step("literal", token.text[1:-1], token.position))
        elif token.kind == "name" and self.accept("("):
            self.call(token, 0)
        elif token.kind in ("name", "quoted"):
            self.steps.append(Step("name", token.text.strip("`"), token.position))
        elif token.text in ("(", "["):
            self.bracket(token)
        else:
            cause = f"expected a number, a name or '(' but found {_described(token)}"
            raise FormulaError(cause, token.position)

    def bracket(self, token: Token) -> None:
        closing, count = ")" if token.text == "(" else "]", 1
        self.expression()
        listed = closing == "]" or self.next.text == ","
        while self.accept(",") and self.next.text != closing:
            self.expression()
            count += 1
        self.expect(closing)
        if listed:
            self.operator("list", token, count)

    def method(self) -> None:
        token = self.ahead.pop()
        if token.text == "T":
            self.steps.append(Step("call", "transpose", token.position, 1))
        elif token.kind == "name" and self.accept("("):
            self.call(token, 1)
        elif token.text in ("real", "imag"):
            self.steps.append(Step("call", token.text, token.position, 1))
        else:
            cause = "after '.' comes T or a call; put a name that holds a dot in `backticks`"
            raise FormulaError(cause, token.position)

    def call(self, token: Token, count: int) -> None:
        keywords: list[str] = []
        while self.next.text != ")":
            if self.next.kind == "name" and self.ahead[-2].text == "=":
                keywords.append(self.ahead.pop().text)
                self.ahead.pop()
            elif keywords:
                raise FormulaError("named arguments come last", self.next.position)
            self.expression()
            count += 1
            if not self.accept(","):
                break
        self.expect(")")
        self.steps.append(Step("call", token.text, token.position, count, tuple(keywords)))

    def subscripts(self) -> int:
        count = 1
        self.subscript()
        while self.accept(",") and self.next.text != "]":
            self.subscript()
            count += 1
        self.expect("]")
        return count

    def subscript(self) -> None:
        token, count = self.next, 1
        if self.accept("..."):
            self.steps.append(Step("literal", ..., token.position))
            return
        self.bound((":",))
        while count < 3 and self.accept(":"):
            self.bound((":", ",", "]"))
            count += 1
        if count > 1:
            self.operator("slice", token, count)

    def bound(self, absent_before: tuple[str, ...]) -> None:
        if self.next.text in absent_before:
            self.steps.append(Step("literal", None, self.next.position))
        else:
            self.expression()


def _described(token: Token) -> str:
    return repr(token.text) if token.text else "the end of the formula"


def as_power(name: str) -> str | None:
    """What was likely meant by a name such as `x²`, which is a name only where one is declared."""
    written = _SUPERSCRIPT.sub(lambda raised: "**" + raised[0].translate(_LOWERED), name)
    return written if written != name else None
