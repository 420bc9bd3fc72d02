"""What a command prints is read as the value that it meant, or not at all."""

import argparse
import math
import random

import pytest

from tempering._objectives.user_code.arguments import fill_command
from tempering._objectives.user_code.readings import Readings


def read(text, metric=None, chunk=1 << 16):
    readings, content = Readings(metric), text if isinstance(text, bytes) else text.encode()
    for start in range(0, len(content), chunk):
        readings.feed(content[start : start + chunk])
    readings.feed(b"")
    return readings


NOT_NUMBERS = ["None", "****", "NA", "null", "45/50", "01:30", "9,5", "1.2.3", "(1+2j)", "3 x 10^4"]
NOT_NUMBERS += ["tensor([0.1, 0.2])", "[0.1, 0.2]", "0x1F", "1 234", "1h30", "2026-01-05", "--"]
SPELLINGS = ["{!r}", "{:.17e}", "tensor({!r})", "tensor({!r}, device='cuda:0')", "[{!r}]"]
SPELLINGS += ["np.float64({!r})", "array([{!r}], dtype=float32)", "\x1b[32m{!r}\x1b[0m"]
LINES = ["loss={}", "loss: {}", "epoch 3  val_loss=7  loss = {}  lr=0.1", '{{"loss": {}, "n": 2}}']
NOISE = ["", "loading 3 files", "val_loss=77", "val/loss: 78", "took 01:30", "=" * 20, "naïve 5"]


@pytest.mark.parametrize("last", ["loss=None", "loss=****", "[1] NA", "loss: 45/50", "loss: 01:30"])
def test_no_earlier_value_stands_in_for_an_unreadable_one(make_spec, run, last):
    spec = make_spec("command", f"print('loss=0.9'); print({last!r})", metric="loss")
    (report,) = run(spec, {"x": 0})
    assert report.value is None and last in report.error


@pytest.mark.parametrize(
    ("text", "metric", "value"),
    [("loss=0.9\nloss=tensor(0.25)", "loss", 0.25), ("E= 1.5D-03", "E", 0.0015)],
)
def test_a_wrapped_number_and_a_fortran_exponent_are_read(text, metric, value):
    assert read(text, metric).last == value


@pytest.mark.parametrize("metric", ["loss", None])
def test_generated_output_gives_its_last_value_or_none(metric):
    for seed in range(1500):
        draw, lines, expected = random.Random(seed), [], None
        for _ in range(draw.randint(1, 5)):
            expected = draw.gauss(0, 1) * 10 ** draw.randint(-9, 9)
            written = draw.choice(SPELLINGS).format(expected)
            if draw.random() < 0.3:
                wrong = NOT_NUMBERS if metric else ["None", "[1] NA", "9,5", "tensor([0.1, 0.2])"]
                written, expected = draw.choice(wrong), None
            lines += [draw.choice(LINES).format(written) if metric else written, draw.choice(NOISE)]
        text = draw.choice(["\n", "\r\n", "\r"]).join(lines)
        readings = read(text, metric, chunk=draw.choice([1, 7, 4096]))
        assert readings.last == expected, text
        assert (readings.unreadable is None) == (expected is not None), text


def test_arbitrary_output_gives_a_number_or_none():
    pieces = [*"0123456789.,eEdD+-=: []()'\"*/\n", "loss", "tensor(", "nan", "inf", "[1] ", "\x1b["]
    for seed in range(3000):
        draw = random.Random(seed)
        content = "".join(draw.choices(pieces, k=draw.randint(0, 60))).encode() + draw.randbytes(3)
        for metric in ("loss", None):
            last = read(content, metric).last
            assert last is None or isinstance(last, float)


@pytest.mark.parametrize("piece", ["1", " ", "loss=", "tensor(", "[", ", a=(", "*", "1e"])
def test_a_long_run_of_one_piece_hides_no_later_value(piece):
    assert read(f"loss={piece * 200_000}\nloss=2", "loss").last == 2
    assert read(f"{piece * 200_000}\n2").last == 2


def test_nan_is_read_as_nan():
    assert math.isnan(read("loss=1\nloss=nan", "loss").last)


def test_arguments_are_those_that_argparse_takes(make_spec, run):
    source = """
    import argparse
    parser = argparse.ArgumentParser()
    parser.add_argument("--x", type=float)
    parser.add_argument("--batch", type=int)
    parser.add_argument("--amp", action="store_true")
    given = parser.parse_args()
    print(given.x * given.batch + given.amp)
    """
    parameters = {
        "x": {"low": -1, "high": 1},
        "batch": {"low": 16, "high": 64, "step": 16},
        "amp": {"choices": [False, True]},
    }
    arguments = ("--x", "{x}", "--batch", "{batch}", "{amp?--amp}")
    points = [{"x": -5e-05, "batch": 48.0, "amp": amp} for amp in (False, True)]
    reports = run(make_spec("command", source, parameters, arguments), *points)
    assert [report.value for report in reports] == [-5e-05 * 48, -5e-05 * 48 + 1]


def test_a_list_is_spread_over_arguments():
    parser = argparse.ArgumentParser()
    parser.add_argument("--layers", type=int, nargs="+")
    filled = fill_command(["--layers", "{*layers}"], ["layers"], {"layers": [64, 32]})
    assert parser.parse_args(filled).layers == [64, 32]
