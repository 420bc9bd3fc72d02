"""The formula compiler.

Text is parsed (`syntax`), becomes a graph of arrays (`names`, `functions`, `graph`), is lowered to
terms in loops (`lowering`), written out with its derivatives (`forward`, `reverse`, `program`) and
turned into machine code (`machine`).
"""

from tempering._compiler.formulas.compiling import (
    call,
    call_each,
    compile_constraints,
    compile_program,
)
