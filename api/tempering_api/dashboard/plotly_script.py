"""The copy of plotly.js in its Python package, without the kinds of chart that no page draws.

Maps and WebGL are three quarters of that script, and a browser would parse and run them before the
first chart. The script defines its modules in the order of their first use, and ends with a list
that registers each kind. So all that follows the last kind that we need can be left out.
"""

import importlib.util
import re
from pathlib import Path

# Scatter plots are part of the library's core.
TRACE_TYPES = (b"bar", b"heatmap")

_INDEX = re.compile(
    rb"var [\w$]+=[\w$]+\(\([\w$,]+\)=>\{var [\w$]+=[\w$]+\(\);[\w$]+\.register\(\["
    rb"(?P<kinds>(?:[\w$]+\(\),){9,}[\w$]+\(\))\]\)"
)
# The list is sought only in so many of the last bytes, which also hold the licences.
_TAIL_BYTES = 50_000


def plotly_script() -> bytes:
    # The package is only located, because it is slow to import.
    package = importlib.util.find_spec("plotly")
    assert package and package.origin
    return shortened((Path(package.origin).parent / "package_data" / "plotly.min.js").read_bytes())


def shortened(script: bytes) -> bytes:
    """A script that is bundled in any other way is returned whole."""
    index = _INDEX.search(script, max(len(script) - _TAIL_BYTES, 0))
    starts = [script.find(b'moduleType:"trace",name:"%s"' % name) for name in TRACE_TYPES]
    if not index or min(starts) < 0:
        return script
    kinds = index["kinds"].split(b",")
    for count, kind in enumerate(kinds, 1):
        name = re.escape(kind.removesuffix(b"()"))
        export = rb'var %s=[\w$]+\(\([\w$,]+\)=>\{"use strict";[\w$]+\.exports=[\w$]+\(\)\}\);'
        if not (entry := re.search(export % name, script)):
            break
        if entry.start() > max(starts):
            opening = script[index.start() : index.start("kinds")]
            ending = script[index.end("kinds") :]
            return script[: entry.end()] + opening + b",".join(kinds[:count]) + ending
    return script
