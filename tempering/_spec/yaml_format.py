"""YAML, with the scalars of version 1.2 and a bound on what aliases expand to.

Under version 1.1, which PyYAML follows, `1e-5` is text, `no` is false and `010` is 8.
"""

import re
from typing import Any, ClassVar

import yaml

from tempering._core import limits

TAG = "tag:yaml.org,2002:"
SCALARS = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?[0-9]+(?:_[0-9]+)*",
    "float": r"[-+]?(?:(?:[0-9]+(?:_[0-9]+)*(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
    r"|\.inf|\.Inf|\.INF)|\.nan|\.NaN|\.NAN",
    "merge": r"<<",
}
ALLOWED_TAGS = (None, "!", *(TAG + name for name in ("str", "seq", "map", "int", "float")))
_Base: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class Loader(_Base):
    yaml_implicit_resolvers: ClassVar = {
        None: [(TAG + name, re.compile(f"(?:{pattern})$")) for name, pattern in SCALARS.items()]
    }
    yaml_constructors: ClassVar = {
        **yaml.SafeLoader.yaml_constructors,
        TAG + "int": lambda loader, node: int(loader.construct_scalar(node)),
    }

    def construct_document(self, node: yaml.Node) -> Any:
        _check_keys(node)
        return super().construct_document(node)


def parse_yaml(text: str) -> Any:
    try:
        _check_size(text)
        return yaml.load(text, Loader)
    except yaml.MarkedYAMLError as error:
        raise ValueError(f"{error.problem}{_at(error.problem_mark)}") from None
    except (yaml.YAMLError, IndexError) as error:
        raise ValueError(str(error).partition("\n")[0]) from None


def _at(mark: Any) -> str:
    return f" (at line {mark.line + 1}, column {mark.column + 1})" if mark else ""


def _check_size(text: str) -> None:
    """Count from the stream of events, before anything is built or recursed into."""
    sizes: dict[str | None, int] = {}
    opened: list[tuple[str | None, int]] = []
    values = repeated = 0
    for event in yaml.parse(text, Loader):
        if (tag := getattr(event, "tag", None)) not in ALLOWED_TAGS:
            raise ValueError(f"the tag {tag!r} is not allowed{_at(event.start_mark)}")
        if isinstance(event, yaml.AliasEvent):
            if any(anchor == event.anchor for anchor, _ in opened):
                raise ValueError(f"an alias contains itself{_at(event.start_mark)}")
            values += sizes.get(event.anchor, 0)
            if (repeated := repeated + sizes.get(event.anchor, 0)) > limits.YAML_ALIAS_VALUES:
                raise ValueError(f"aliases repeat more than {limits.YAML_ALIAS_VALUES:,} values")
        elif isinstance(event, yaml.ScalarEvent):
            # A long text costs as much to repeat as the many values that would fit in it.
            sizes[event.anchor] = 1 + len(event.value) // limits.NAME_LENGTH
            values += sizes[event.anchor]
        elif isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, values))
            values += 1
            if len(opened) > limits.SPEC_NESTING:
                raise RecursionError
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = values - before


def _check_keys(root: yaml.Node) -> None:
    """PyYAML would keep the last of two values under one key, and say nothing."""
    waiting = [root]
    while waiting:
        node = waiting.pop()
        if isinstance(node, yaml.SequenceNode):
            waiting += node.value
        elif isinstance(node, yaml.MappingNode):
            seen = set()
            for key, value in node.value:
                if not isinstance(key, yaml.ScalarNode):
                    raise ValueError(f"a key should be a name{_at(key.start_mark)}")
                if key.value in seen:
                    raise ValueError(f"{key.value!r} is given twice{_at(key.start_mark)}")
                seen.add(key.value)
                waiting.append(value)
