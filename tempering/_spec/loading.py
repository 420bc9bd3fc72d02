"""From what a user gives to a spec that needs nothing beside it."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tempering._spec.model import Spec


def load_spec(source: Spec | Mapping[str, Any] | str | os.PathLike[str]) -> Spec:
    """Read and check a spec."""
    if isinstance(source, str | os.PathLike):
        source = tomllib.loads(Path(source).read_text())
    return Spec.model_validate(source)
