"""The operations that a gate of a circuit can do. A formula with any other is evaluated whole."""

_IN_MATH = ("sqrt", "exp", "log", "sin", "cos", "tan", "tanh", "log1p", "expm1", "log2", "log10")

GATES = {
    "sum": "0.0",  # It has any number of wires, and is updated by differences.
    "multiply": "a * b",
    **{name: f"a {name} b" for name in ("==", "!=", "<", "<=")},
    "where": "gates.scales[first + 1] * values[gates.sources[first + 1]] if a != 0 else b",
    "lookup": "gates.tables[int(a + b + 0.5)]",
    "abs": "abs(a)",
    "divide": "a / b",
    "length": "math.sqrt(a)",
    "hypot": "math.hypot(a, b)",
    **dict.fromkeys(("raise", "power"), "a * a if b == 2 else a**b"),
    **{name: f"np.{name}(a, b)" for name in ("minimum", "maximum")},
    **{name: f"np.{name}(a)" for name in ("floor", "ceil", "rint", "trunc")},
    **{name: f"math.{name}(a)" for name in _IN_MATH},
    "fmod": "np.fmod(a, b)",
}
"""Each one's output as Python, of `a` and `b` on its first and last wires. Its place numbers it."""
