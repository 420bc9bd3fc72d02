"""Running functions on symbols, and writing down what they compute."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from tempering._compiler.errors import NotCompilable
from tempering._compiler.functions.calls import new_trace, unwrapped
from tempering._compiler.functions.interference import may_interfere
from tempering._compiler.functions.interpreter import AlwaysRaises, run_function
from tempering._compiler.functions.libraries import is_followed
from tempering._compiler.functions.operators import either
from tempering._compiler.functions.rearranging import stack
from tempering._compiler.functions.symbols import Symbol, apply, parameter
from tempering._compiler.functions.text import Formulas, written
from tempering._compiler.functions.trace import Choice
from tempering._spec.model import Parameter


class Tracer:
    """Traces the functions of one job. With `drops_effects`, their effects are left out."""

    def __init__(self, drops_effects: bool, seconds: float = math.inf) -> None:
        self._trace = new_trace(drops_effects, seconds)

    @property
    def work(self) -> float:
        """Rough nanoseconds for one real call of all that was traced."""
        return self._trace.work

    def vector(self, names: Sequence[str]) -> Any:
        """Parameters as the one array that a function in SciPy's style takes."""
        text = f"[{', '.join(f'`{name}`' for name in names)}]"
        return self._trace.array(parameter(text, (len(names),)))

    def separate(self, names: Sequence[str]) -> Any:
        """Single numbers as one array, whose elements keep their own names."""
        return self._trace.array(stack([parameter(f"`{name}`") for name in names]))

    def argument(self, name: str, declared: Parameter) -> Any:
        """A parameter as a function of a spec takes it."""
        if declared.when or declared.permutation or "`" in name:
            raise NotCompilable(f"its parameter `{name}` is conditional, or is an ordering")
        kinds = set(map(type, declared.choices or ()))
        if not kinds <= {int, float, bool}:
            return Choice(name, list(declared.choices or ()))
        is_whole = float not in kinds if kinds else declared.type == "int"
        return self._trace.value(
            parameter(f"`{name}`", tuple(declared.shape), "i" if is_whole else "f")
        )

    def traced(
        self,
        function: Callable[..., Any],
        args: Sequence[Any],
        keywords: dict[str, Any] | None = None,
        finish: Callable[[Any], Any] = lambda value: value,
    ) -> Symbol:
        """The function's value, which is NaN where it raises. `finish` is traced on each return."""
        trace, failures = self._trace, len(self._trace.failures)

        def finished(value: Any) -> Any:
            return trace.value(trace.symbol(trace.call(finish, value)))

        try:
            plain, given, named = unwrapped(trace, function, tuple(args), keywords or {})
            if is_followed(plain):
                value = run_function(trace, plain, given, named, finished)
            else:
                value = finished(trace.call(plain, *given, **named))
            symbol = trace.symbol(value)
            if symbol.kind == "c":
                raise NotCompilable("its value is complex")
        except AlwaysRaises:
            raise NotCompilable("it always raises", place_of(function)) from None
        except NotCompilable as refusal:
            raise NotCompilable(refusal.cause, refusal.place or place_of(function)) from None
        except Exception as error:
            cause = f"following it gave {type(error).__name__}: {error}"
            raise NotCompilable(cause, place_of(function)) from None
        fails = either([True if each is None else each for each in trace.failures[failures:]])
        return apply("where", fails, math.nan, symbol) if isinstance(fails, Symbol) else symbol

    def check_effects(self, function: Any, args: Sequence[Any]) -> None:
        """For a function that a formula makes needless, but whose effects would be missed."""
        if (
            is_followed(unwrapped(self._trace, function, (), {})[0])
            and not self._trace.drops_effects
        ):
            self.traced(function, args)

    def is_changed_by(self, callback: Any) -> bool:
        return may_interfere(callback, self._trace)

    def written(
        self, roots: Sequence[Symbol], taken: Iterable[str], rows: int | None = None
    ) -> Formulas:
        return written(roots, taken, rows)


def place_of(function: Any) -> str:
    """Where a function is defined, for a reason that belongs to no one line."""
    plain, _, _ = unwrapped(new_trace(drops_effects=True, seconds=0), function, (), {})
    if code := getattr(plain, "__code__", None):
        return f"{code.co_filename}, line {code.co_firstlineno}"
    return str(getattr(plain, "__qualname__", type(plain).__name__))
