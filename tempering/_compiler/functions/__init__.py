"""Python functions turned into formulas.

`interpreter` follows a function's bytecode with `symbols` for its parameters. The function itself
never runs, so an effect is found before it happens. `calls` decides what each call means, and
`text` writes the result down as formulas.
"""

from tempering._compiler.errors import NotCompilable
from tempering._compiler.functions.symbols import Symbol
from tempering._compiler.functions.text import Formulas
from tempering._compiler.functions.tracing import Tracer, place_of
