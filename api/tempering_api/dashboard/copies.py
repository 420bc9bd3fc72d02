"""A job's spec in the shape of the form for a new job: a text to edit, and the files it names."""

import base64
import json
import math
from typing import Any

from tempering import Spec
from tempering._run.interface.inspection import csv_text, file_contents

# A larger table of data, or list of earlier results, becomes a file, so that the text stays short.
INLINE_CELLS, INLINE_RESULTS = 500, 20


def form_copy(spec: Spec) -> dict[str, Any]:
    """The text is made here, because JavaScript would round a seed and turn 1.0 into 1."""
    table, results = spec.objective.table, spec.warm_start.results
    is_long = sum(map(len, table.values())) > INLINE_CELLS
    left_out: Any = {"warnings": True, "objective": {"files", "data"} if is_long else {"files"}}
    fields = json.loads(spec.model_dump_json(exclude_defaults=True, exclude=left_out))
    files = file_contents(spec.objective.files)
    if files:
        fields["objective"]["files"] = list(files)
    if is_long:
        rows = (
            ["" if math.isnan(x) else x for x in row] for row in zip(*table.values(), strict=True)
        )
        files["data.csv"] = csv_text([list(table), *rows]).encode()
        fields["objective"] |= {"data": "data.csv", "decimal": "."}
    if len(results) > INLINE_RESULTS:
        name = "earlier.json"
        while name in files:
            name = f"_{name}"
        files[name] = json.dumps(fields["warm_start"]["results"]).encode()
        fields["warm_start"]["results"] = name
    encoded = [[name, base64.b64encode(content).decode()] for name, content in files.items()]
    return {"text": _laid_out(fields), "files": encoded}


def _laid_out(value: Any, depth: int = 0) -> str:
    """JSON with a line for each field of a section, such as each parameter."""
    if not isinstance(value, dict) or not value or depth > 1:
        return json.dumps(value, ensure_ascii=False)
    indent = "  " * depth
    lines = (f"{indent}  {_laid_out(k)}: {_laid_out(item, depth + 1)}" for k, item in value.items())
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
