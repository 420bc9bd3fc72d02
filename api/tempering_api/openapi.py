"""Adds the request bodies to the OpenAPI document, since the routes parse them without FastAPI."""

from collections.abc import Callable, Sequence
from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from tempering_api.access import PROBES

REFERENCE = "#/components/schemas/{model}"

DESCRIPTION = """\
Global optimization by parallel tempering. Post a spec to `/v1/jobs`, then follow the job's
`/events` or get it by its `id`. If the server has a token, give it under **Authorize**.
"""

SPECS: dict[str, Any] = {
    "formula": {
        "summary": "A formula with many minima",
        "value": {
            "name": "ripples",
            "parameters": {"x": {"low": -4, "high": 6, "shape": [3]}},
            "objective": {"expression": "sum(x**2 + 10 - 10*cos(2*pi*x))"},
        },
    },
    "fit": {
        "summary": "A fit, with its data as columns",
        "value": {
            "name": "decay",
            "parameters": {
                "a": {"low": 0, "high": 100},
                "k": {"low": 0.001, "high": 10, "scale": "log"},
            },
            "objective": {
                "model": "y ~ a*exp(-k*t)",
                "data": {"t": [0, 1, 2, 3, 4, 5], "y": [10.1, 6.0, 3.7, 2.2, 1.4, 0.8]},
            },
        },
    },
    "external": {
        "summary": "Trials that your own workers ask for and tell",
        "value": {
            "name": "tuning",
            "parameters": {
                "rate": {"low": 1e-5, "high": 1, "scale": "log"},
                "kernel": {"choices": ["rbf", "poly"]},
            },
            "objective": {"external": True},
            "stop": {"evaluations": 20},
        },
    },
}

TOML_SPEC = """\
constraints = ["x**2 + y**2 <= 1"]

[parameters]
x = { low = -2, high = 2 }
y = { low = -2, high = 2 }

[objective]
expression = "x + y"
"""

YAML_SPEC = """\
direction: maximize
parameters:
  x: {low: 0, high: 20}
objective:
  expression: x*sin(x)
"""

UPLOAD = {
    "type": "object",
    "required": ["spec"],
    "properties": {
        "spec": {"type": "string", "format": "binary", "description": "The spec's file."},
        "data": {
            "type": "string",
            "format": "binary",
            "description": "A file that it names, or a folder as an archive.",
        },
    },
}


def json_body(model: type[BaseModel], examples: dict[str, Any], required: bool) -> dict[str, Any]:
    """A route's `openapi_extra` for a JSON body."""
    media = {"schema": {"$ref": REFERENCE.format(model=model.__name__)}, "examples": examples}
    return {"requestBody": {"required": required, "content": {"application/json": media}}}


def spec_body(model: type[BaseModel]) -> dict[str, Any]:
    """A route's `openapi_extra` for a spec, in each of its forms."""
    extra = json_body(model, SPECS, required=True)
    extra["requestBody"]["content"] |= {
        "application/toml": {"schema": {"type": "string"}, "example": TOML_SPEC},
        "application/yaml": {"schema": {"type": "string"}, "example": YAML_SPEC},
        "multipart/form-data": {"schema": UPLOAD},
    }
    return extra


def complete_document(
    app: FastAPI, bodies: Sequence[type[BaseModel]], has_token: Callable[[], bool]
) -> None:
    """Add the bodies' schemas and the token to the document that FastAPI makes."""
    plain_document = app.openapi

    def document() -> dict[str, Any]:
        whole = plain_document()
        _, schemas = models_json_schema(
            [(body, "validation") for body in bodies], ref_template=REFERENCE
        )
        whole["components"]["schemas"] |= schemas["$defs"]
        _drop_section_defaults(whole["components"]["schemas"])
        if has_token():
            whole["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
            whole["security"] = [{"token": []}]
            for probe in PROBES:
                whole["paths"][probe]["get"]["security"] = []
        return whole

    app.openapi = document  # type: ignore[method-assign]


def _drop_section_defaults(schemas: dict[str, Any]) -> None:
    """Leave out each default that is a whole section, and only repeats the defaults of its fields.

    Generators of clients cannot write such a default, and leave out the whole model that has one.
    """
    for schema in schemas.values():
        for field in schema.get("properties", {}).values():
            if isinstance(field.get("default"), dict) and field["default"]:
                del field["default"]
