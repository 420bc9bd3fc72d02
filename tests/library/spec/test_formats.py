import json

import pytest

from tempering._objectives.checking import check_spec, load_spec
from tempering._spec import SpecError, parse_spec

FIELDS = {
    "name": "Größe",
    "parameters": {"a": {"low": 1e-5, "high": 10}, "k": {"choices": ["no", "yes"]}},
    "objective": {"expression": "a + (k == 'no')"},
}
TEXTS = {
    "json": json.dumps(FIELDS, indent=1, ensure_ascii=False),
    "toml": """name = "Größe"
[parameters]
a = { low = 1e-5, high = 10 }
k = { choices = ["no", "yes"] }
[objective]
expression = "a + (k == 'no')"
""",
    "yaml": """name: Größe
parameters:
  a: {low: 1e-5, high: 010}
  k: {choices: [no, yes]}
objective:
  expression: a + (k == 'no')
stop:
""",
}


@pytest.mark.parametrize("format", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_spec_reads_the_same_however_it_was_saved(tmp_path, format, encoding):
    clean = load_spec(FIELDS).model_dump(exclude={"warnings"})
    for line_end, suffix in [("\n", format), ("\r\n", format.upper()), ("\r", "txt")]:
        path = tmp_path / f"job.{suffix}"
        path.write_bytes(TEXTS[format].replace("\n", line_end).encode(encoding))
        spec = load_spec(path)
        assert spec.model_dump(exclude={"warnings"}) == clean
        assert bool(spec.warnings) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("name = \u201cfit\u201d", "not valid TOML.*line 1.*curly quotes"),
        ("seed =\u00a01", "no-break spaces"),
        ("```toml\nseed = 1\n```", "remove the ``` lines"),
        ('name = "表"'.encode("cp932"), "save it as UTF-8"),
        ('{"seed": 1, "seed": 2}', "'seed' is given twice"),
        ("seed: 1\nseed: 2", "'seed' is given twice.*line 2"),
        ("seed: !!python/name:os.getcwd", "tag .* is not allowed"),
        ("seed: &a [*a]", "contains itself"),
        (" \n", "is empty"),
    ],
)
def test_a_file_that_cannot_be_parsed_is_refused_with_the_cause(content, cause):
    with pytest.raises(SpecError, match=cause):
        parse_spec(content if isinstance(content, bytes) else content.encode())


def test_a_loaded_spec_carries_its_data_and_a_server_opens_no_file(tmp_path):
    (tmp_path / "d.csv").write_text("t,y\n1,2\n")
    fields = {"parameters": {"a": {"low": 0, "high": 1}}}
    fields["objective"] = {"model": "y ~ a*t", "data": str(tmp_path / "d.csv")}
    with pytest.raises(SpecError, match=r"objective\.data: the server opens no files"):
        check_spec(fields)
    sent = load_spec(fields).model_dump_json().encode()
    assert check_spec(parse_spec(sent)).model_dump()["objective"]["data"] == {"y": [2], "t": [1]}
