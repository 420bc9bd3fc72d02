"""The residuals in a command's output are read whole, or not at all."""

import json

import numpy as np
import pytest

from tempering._objectives.user_code.residual_readings import ResidualReadings

MANY = np.arange(-30, 30) / 8


def read(text):
    readings = ResidualReadings()
    for first in range(0, len(text), 70):
        readings.feed(text[first : first + 70].encode())
    return readings.residuals()


@pytest.mark.parametrize(
    "printed",
    [
        json.dumps(MANY.tolist()),
        json.dumps({"residuals": MANY.tolist()}),
        json.dumps(MANY.tolist(), indent=1),
        str(MANY),
        str(MANY.reshape(6, 10)),
        repr(MANY),
        str(list(MANY)),
        f"residuals = {MANY}",
        " ".join(f"{each:.6E}".replace("E", "D") for each in MANY),
        ",".join(map(str, MANY)),
    ],
)
def test_the_last_list_is_read(printed):
    assert (
        read(f"[1, 2]\nstep [3/4]\n{printed}\r\n[done]\nshape: [6, 10]\ntook 3 s\n12\n")
        == MANY.tolist()
    )


@pytest.mark.parametrize(
    ("printed", "cause"),
    [
        ("loss: 0.5\n0.5", "no line such as"),
        (str(np.zeros(2000)), "shortened"),
        ("1 2 3\n4 5 6", "several lines"),
        (" [1] 0.1 0.2\n [3] 0.3 0.4", "R's print"),
        ("[1, 2]\n[3, 4, 5", "no end"),
        ("3, 4]", "beginning is missing"),
    ],
)
def test_a_part_never_stands_for_the_whole(printed, cause):
    with pytest.raises(ValueError, match=cause):
        read(printed)
