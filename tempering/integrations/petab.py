"""Problems in PEtab, the format of systems biology for fitting SBML models to data.

This needs the extra `petab`: `pip install "tempering[petab]"`.
"""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

try:
    import libsbml  # noqa: F401
    import pandas as pd
    import petab  # noqa: F401
except ImportError as error:
    raise ImportError(f'PEtab needs `pip install "tempering[petab]"`: {error}') from None

from tempering._core import limits
from tempering._core.result import Result
from tempering._objectives.checking import load_spec
from tempering._spec import Spec
from tempering.integrations._petab.draft import SpecDraft
from tempering.integrations._petab.equations import PetabEquations
from tempering.integrations._petab.parameters import parameter_fields
from tempering.integrations._petab.rows import PetabRows
from tempering.integrations._petab.sbml import SbmlSymbols
from tempering.integrations._petab.statements import write_statements
from tempering.integrations._petab.tables import configuration, read_tables, reading
from tempering.integrations._petab.trees import refusal

__all__ = ["load", "write_parameters"]


def load(path: str | os.PathLike[str], *, nominal: bool = False, priors: bool = True) -> Spec:
    """Return the spec of a PEtab problem, of format 1 or 2.

    Its parameters are the estimated ones, under PEtab's names and on the linear scale. Its value is
    the negative log likelihood. It is an ordinary spec that holds its data, so a server needs no
    extra to run it.

    Args:
        path: The problem's YAML file.
        nominal: Start from the nominal values. Bounds are widened to hold them, with a warning.
        priors: Add the negative log density of the objective's priors to the value.

    Returns:
        The spec, for `tempering.solve`, `tempering.evaluate` or a client's `submit`.

    Raises:
        SpecError: A file is faulty, or the problem has something that a spec cannot express, such
            as a delay or an algebraic rule. The message names it.

    Example:
        >>> from tempering.integrations import petab
        >>> spec = petab.load("examples/petab/conversion.yaml")  # doctest: +SKIP
        >>> spec.stop.seconds = 10  # doctest: +SKIP
        >>> result = tempering.solve(spec)  # doctest: +SKIP
    """
    try:
        return load_spec(_fields(Path(path), nominal, priors))
    except RecursionError:
        raise refusal("its formulas or rules are nested too deeply") from None


def write_parameters(
    path: str | os.PathLike[str],
    result: Result | Mapping[str, float],
    output: str | os.PathLike[str],
) -> None:
    """Write a problem's table of parameters again, with a fit's values as the nominal ones.

    All other cells stay as they are. If the problem has several such tables, they become one.

    Args:
        path: The problem's YAML file.
        result: The result of its job, or the values of its estimated parameters by name.
        output: The TSV file to write.

    Raises:
        SpecError: The problem's table cannot be read.
        ValueError: The result has no best point, or has a parameter that the problem does not.
    """
    if isinstance(result, Result) and result.best is None:
        raise ValueError("result: it has no best point")
    values = result.best.parameters if isinstance(result, Result) and result.best else result
    given = configuration(path := Path(path))
    with reading(path):
        files = np.atleast_1d(given.get("parameter_files") or given["parameter_file"])
        options = {"sep": "\t", "dtype": str, "keep_default_na": False}
        table = pd.concat([pd.read_csv(path.parent / str(name), **options) for name in files])
        table = table.drop_duplicates().set_index("parameterId", drop=False)
    for name, value in dict(values).items():
        if name not in table.index:
            raise ValueError(f"result: the problem has no parameter {name!r}")
        table.loc[name, "nominalValue"] = repr(float(value))
    table.to_csv(output, sep="\t", index=False)


def _fields(path: Path, nominal: bool, priors: bool) -> dict[str, Any]:
    tables, warnings = read_tables(path), list[str]()
    parameters = parameter_fields(tables, nominal, priors, warnings)
    model = SbmlSymbols(tables.model.sbml_model)
    if not tables.measurements:
        raise refusal("it has no measurements")
    rows, draft = (
        PetabRows(tables),
        SpecDraft(parameters, {*model.first, *model.rules, *tables.parameters}),
    )
    equations = PetabEquations(tables, model, rows, draft)
    group = draft.column("experiment", np.array(rows.experiments)[rows.period])
    statements = write_statements(tables, equations, draft, rows.time.size)
    ode = equations.fields(group)
    equations.check_targets()
    objective = {"model": statements, "ode": ode, "let": draft.let, "constants": draft.constants}
    kept = rows.kept(equations.inputs(ode)) if ode else np.arange(rows.measured)
    objective["data"] = {name: column[kept] for name, column in draft.data.items()}
    objective["groups"] = {group: [name or "default" for name in tables.experiments]}
    fields = {"name": path.stem[: limits.NAME_LENGTH], "warnings": warnings}
    return fields | {"parameters": parameters, "objective": objective}
