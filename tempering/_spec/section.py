"""What all tables of a spec have in common."""

from typing import Annotated, Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_core import PydanticCustomError

from tempering._core.errors import suggestion

Formula = Annotated[str, BeforeValidator(lambda g: repr(g) if type(g) in (int, float) else g)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_fields(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        fields = cls.model_fields
        for name in given:
            if name not in fields:
                hint = suggestion(str(name), fields) or f"; the fields here are {', '.join(fields)}"
                context = {"field": name, "hint": hint}
                raise PydanticCustomError("unknown_field", "unknown field{hint}", context)
        # A key with nothing after it, in YAML, is a field left out.
        return {name: value for name, value in given.items() if value is not None}

    @field_validator("*", mode="before")
    @classmethod
    def _truth_is_no_number(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, bool):
            annotation = cls.model_fields[str(info.field_name)].annotation
            if annotation in (int, float, int | None, float | None):
                raise ValueError("should be a number, not true or false")
        return value

    def is_set(self, name: str) -> bool:
        """Whether a field differs from its default. A stored spec names them all."""
        default = type(self).model_fields[name].get_default(call_default_factory=True)
        return bool(getattr(self, name) != default)
