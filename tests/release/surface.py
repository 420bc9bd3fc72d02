"""Describes the public interface as plain data, and compares two such descriptions.

A description maps each subject (a function, a command, a route) to its entries (arguments, flags,
fields), and each entry to its traits. It names no private module and no schema component.

`python -m tests.release.surface N` writes `surface-N.yaml`. Run it only on the code of a release.
"""

import dataclasses
import importlib
import inspect
import operator
import sys
from collections import defaultdict
from enum import Enum
from pathlib import Path
from typing import get_args, get_type_hints

import typer
import yaml

import tempering
from tempering_api.access import Access
from tempering_api.app import create_app
from tempering_api.commands import app
from tempering_services import Service

RECORDS = {number: Path(__file__).with_name(f"surface-{number}.yaml") for number in (1, 2)}
HEADING = "# The released interface, written by surface.py. Equal subjects share one heading.\n"
SEPARATOR = " | "
ADAPTERS = {
    "dimod": "TemperingSampler",
    "optuna": "TemperingSampler",
    "ray_tune": "TemperingSearch",
    "sklearn": "TemperingSearchCV",
}

LOWER_LIMITS = ("minimum", "exclusiveMinimum", "minItems")
UPPER_LIMITS = ("maximum", "exclusiveMaximum", "maxItems", "maxLength", "maxProperties")


def describe():
    return dict([*python_names(), *adapters(), *commands(), *routes()])


def python_names():
    yield "tempering", {name: {} for name in tempering.__all__ if hasattr(tempering, name)}
    for name in filter(lambda name: name.islower(), tempering.__all__):
        yield f"{name}()", arguments(getattr(tempering, name))
    for name, member in vars(tempering.Result).items():
        if inspect.isfunction(member) and not name.startswith(("_", "model_")):
            yield f"Result.{name}()", arguments(member)
    yield "Spec", fields(tempering.Spec.model_json_schema(), is_input=True)
    yield "Result", fields(tempering.Result.model_json_schema())
    for error in (tempering.SpecError("field", "cause"), tempering.ServerError("message")):
        name, bases = type(error).__name__, type(error).__mro__
        yield f"{name}()", arguments(type(error))
        yield name, attributes(error) | {f"is a {base.__name__}": {} for base in bases[1:-2]}
    yield "Client()", arguments(tempering.Client)
    # Neither call sends a request.
    with tempering.Client("http://127.0.0.1:8000") as client:
        job = client.job("id")
        yield from members("Client", client)
        yield from members("Job", job)
    event = get_args(get_type_hints(job.events)["return"])[0]
    yield "Event", {field.name: {} for field in dataclasses.fields(event)}
    yield "Trial", fields(get_type_hints(job.tell)["return"].model_json_schema())
    yield "Diagnostics", fields(get_type_hints(job.diagnostics)["return"].model_json_schema())


def adapters():
    for module, name in ADAPTERS.items():
        adapter = getattr(importlib.import_module(f"tempering.integrations.{module}"), name)
        yield f"{module}.{name}()", arguments(adapter)


def attributes(instance):
    inherited = dir(Exception)
    return {name: {} for name in dir(instance) if name[0] != "_" and name not in inherited}


def members(class_name, instance):
    yield class_name, attributes(instance)
    for name in attributes(instance):
        if callable(member := getattr(instance, name)):
            yield f"{class_name}.{name}()", arguments(member)


def arguments(function):
    entries = {}
    for position, (name, parameter) in enumerate(inspect.signature(function).parameters.items()):
        traits = entries[name] = {}
        if parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD):
            traits["position"] = position
        if parameter.kind in (parameter.KEYWORD_ONLY, parameter.POSITIONAL_OR_KEYWORD):
            traits["keyword"] = True
        if parameter.default is not parameter.empty:
            traits["default"] = plain(parameter.default)
        elif parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            traits["required"] = True
    return entries


def plain(value):
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, float) and value != value:
        return "nan"
    return list(value) if isinstance(value, tuple) else value


def commands():
    waiting = [("command tempering", typer.main.get_command(app))]
    for words, command in waiting:
        yield words, flags(command)
        waiting += [
            (f"{words} {n}", inner) for n, inner in getattr(command, "commands", {}).items()
        ]


def flags(command):
    entries, position = {}, 0
    for parameter in command.params:
        traits = {"required": True} if parameter.required else {"default": plain(parameter.default)}
        if parameter.envvar:
            traits["environment"] = parameter.envvar
        if parameter.param_type_name == "argument":
            entries[f"argument {position}"] = traits
            position += 1
            continue
        if values := choices(command, parameter):
            traits["values"] = values
        traits["takes_value"] = not parameter.is_flag
        entries |= dict.fromkeys([*parameter.opts, *parameter.secondary_opts], traits)
    return entries


def choices(command, parameter):
    """The values of the enumeration or the literal type with which a flag is annotated."""

    def values_of(hint):
        if isinstance(hint, str):
            return [hint]
        if isinstance(hint, type) and issubclass(hint, Enum):
            return [member.value for member in hint]
        return [value for part in get_args(hint) for value in values_of(part)]

    return values_of(get_type_hints(inspect.unwrap(command.callback)).get(parameter.name))


def routes():
    with Service(None, engine="local") as service:
        document = create_app(service, Access(None, None), allow_code=False).openapi()
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            yield from route(f"{method.upper()} {path}", operation, document)


def route(name, operation, document):
    entries = {"operation": {"id": operation["operationId"]}}
    for parameter in operation.get("parameters", []):
        key = f"{parameter['in']} {parameter['name']}"
        entries[key] = {"required": True} if parameter["required"] else {}
        add_schema(entries, key, parameter["schema"], document, is_input=True)
    body = operation.get("requestBody", {})
    if body:
        entries["body"] = {"required": True} if body["required"] else {}
    entries |= {f"status {status}": {} for status in operation["responses"]}
    yield name, entries
    for media, content in body.get("content", {}).items():
        yield f"{name} takes {media}", fields(content["schema"], document, is_input=True)
    for status, response in operation["responses"].items():
        for media, content in response.get("content", {}).items():
            yield f"{name} {status} {media}", fields(content.get("schema", {}), document)


def fields(schema, document=None, is_input=False):
    """The fields of a JSON schema by their paths, such as `method.rungs[].move`."""
    entries = {}
    add_schema(entries, "", schema, document or schema, is_input)
    del entries[""]
    return entries


def add_schema(entries, path, schema, document, is_input, enclosing=()):
    traits = entries.setdefault(path, {})
    if is_input:
        traits |= {limit: schema[limit] for limit in LOWER_LIMITS + UPPER_LIMITS if limit in schema}
        # The default of a section only repeats the defaults of its fields.
        if "default" in schema and not (isinstance(schema["default"], dict) and schema["default"]):
            traits["default"] = schema["default"]
    types = schema.get("type", [])
    values = [schema["const"]] if "const" in schema else schema.get("enum", [])
    for trait, more in (
        ("types", [types] if isinstance(types, str) else types),
        ("values", values),
    ):
        if more:
            traits[trait] = list(dict.fromkeys([*traits.get(trait, []), *more]))
    parts = [(path, part) for key in ("anyOf", "oneOf", "allOf") for part in schema.get(key, [])]
    if (reference := schema.get("$ref")) and reference not in enclosing:
        enclosing = (*enclosing, reference)
        parts.append((path, resolve(reference, document)))
    for key, suffix in (("items", "[]"), ("additionalProperties", ".*")):
        if schema.get(key) not in (None, True, False, {}):
            parts.append((path + suffix, schema[key]))
    for name, field in schema.get("properties", {}).items():
        parts.append((f"{path}.{name}".lstrip("."), field))
        if is_input and name in schema.get("required", []):
            entries.setdefault(parts[-1][0], {})["required"] = True
    for part_path, part in parts:
        add_schema(entries, part_path, part, document, is_input, enclosing)


def resolve(reference, document):
    for key in reference.split("/")[1:]:
        document = document[key]
    return document


def breaks(released, current):
    """A sentence for each change that could break a program written against `released`."""
    found = []
    for subject, entries in released.items():
        if subject not in current:
            found.append(f"{subject} is gone")
        else:
            found += [f"{subject}: {text}" for text in entry_breaks(entries, current[subject])]
    return found


def entry_breaks(released, current):
    for name, traits in released.items():
        if name not in current:
            yield f"{name} is gone"
            continue
        for trait, old in traits.items():
            if not trait_holds(trait, old, current[name]):
                new = current[name].get(trait, "absent")
                yield f"{name} had {trait} {old!r}, which is now {new!r}"
    for name, traits in current.items():
        # A new section may require its own fields, because no old program uses the section.
        section = name.rpartition(".")[0]
        is_reached = not section or any(old.startswith(f"{section}.") for old in released)
        if is_reached and traits.get("required") and not released.get(name, {}).get("required"):
            yield f"{name} is now required"


def trait_holds(trait, old, current):
    if trait == "required":
        return True
    if trait in LOWER_LIMITS + UPPER_LIMITS:
        is_as_wide = operator.le if trait in LOWER_LIMITS else operator.ge
        return is_as_wide(current.get(trait, old), old)
    if trait in ("types", "values"):
        return all(value in current.get(trait, []) for value in old)
    return trait in current and current[trait] == old


def read(number):
    recorded = yaml.safe_load(RECORDS[number].read_text())
    return {name: body for names, body in recorded.items() for name in names.split(SEPARATOR)}


def write(number):
    subjects = defaultdict(list)
    for subject, entries in describe().items():
        lines = [f"  {inline(name)}: {inline(traits)}\n" for name, traits in entries.items()]
        subjects["".join(lines) or "  {}\n"].append(subject)
    sections = ["? " + " |\n  ".join(names) + "\n:\n" + body for body, names in subjects.items()]
    RECORDS[number].write_text("\n".join([HEADING, *sections]))


def inline(value):
    return yaml.safe_dump([value], default_flow_style=True, sort_keys=False, width=10**6)[1:-2]


if __name__ == "__main__":
    write(int(sys.argv[1]))
