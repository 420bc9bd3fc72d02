"""`compare`."""

import numpy as np
import pytest

import tempering
from tests.library.run.results.conftest import DECAY, T

pytestmark = pytest.mark.filterwarnings("error")
BOX = (-9, 9)


def test_fits_are_ranked_by_aic_whatever_the_order_of_their_rows(fit, decay):
    backward = {name: column[::-1] for name, column in DECAY.items()}
    offset = fit("y ~ a*exp(-k*t) + c", backward, a=BOX, k=(0, 5), c=BOX)
    rows = tempering.compare({"flat": fit("y ~ a", a=BOX), "offset": offset, "decay": decay})
    first, second = sorted([decay, offset], key=lambda result: result.fit.aic)
    assert list(rows[0]) == ["name", "aic", "bic", "log_evidence", "weight"]
    assert (rows[0]["aic"], rows[1]["bic"], rows[2]["name"]) == (
        first.fit.aic,
        second.fit.bic,
        "flat",
    )
    odds = np.exp((second.fit.aic - first.fit.aic) / 2)
    assert [row["weight"] for row in rows] == pytest.approx([odds / (1 + odds), 1 / (1 + odds), 0])


def test_evidences_come_before_aic(line_posterior):
    rival = line_posterior.model_copy(deep=True)
    rival.posterior.log_evidence += np.log(3)
    rival.fit.aic += 50
    rows = tempering.compare({"line": line_posterior, "rival": rival})
    assert [(row["name"], round(row["weight"], 9)) for row in rows] == [
        ("rival", 0.75),
        ("line", 0.25),
    ]
    with pytest.warns(RuntimeWarning, match="less than twice their error"):
        tempering.compare({"line": line_posterior, "again": line_posterior})


@pytest.mark.parametrize(
    ("model", "data", "cause"),
    [
        ("y ~ a", {"y": DECAY["y"][1:]}, "one has 30 observations, and the other 29"),
        ("y ~ a", {"y": DECAY["y"] + 1e-6 * (T == 0)}, "left sides have other values"),
        ("log(y + 1) ~ a", DECAY, "left sides have other values"),
        ("y ~ a*t", DECAY | {"t": 2 * T}, "the column 't' is not the same"),
    ],
)
def test_results_of_other_data_are_refused(fit, decay, model, data, cause):
    with pytest.raises(ValueError, match=f"'one' and 'other' were fitted to different .*{cause}"):
        tempering.compare({"one": decay, "other": fit(model, data, a=BOX)})


def test_what_cannot_be_checked_or_ranked_is_said(decay):
    copy = tempering.Result.model_validate_json(decay.model_dump_json())
    with pytest.warns(RuntimeWarning, match="The data of 'copy' are not at hand"):
        tempering.compare({"decay": decay, "copy": copy})
    with pytest.raises(ValueError, match="'bare' has no AIC"):
        tempering.compare({"decay": decay, "bare": decay.model_copy(update={"fit": None})})
    with pytest.raises(TypeError, match="should be a dictionary"):
        tempering.compare([decay])
