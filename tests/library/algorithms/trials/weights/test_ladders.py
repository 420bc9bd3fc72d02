"""Ladders over the weights of PyTorch models, in this process."""

import random
import re
from pathlib import Path

import numpy as np
import pytest

import tempering
from tempering._objectives.checking import load_spec

torch = pytest.importorskip("torch", reason="needs PyTorch")

from torch.utils.data import DataLoader, TensorDataset  # noqa: E402

from tempering._algorithms.trials.weights import driver  # noqa: E402
from tempering._objectives.user_code import RunnerLost  # noqa: E402
from tempering._objectives.user_code.torch_replicas.runner import ReplicaRunner  # noqa: E402
from tempering.integrations.torch import load, load_draws  # noqa: E402
from tests.torch_models import Awkward, X, Y, bits, build, spec, true_value  # noqa: E402

KINDS = {
    "default": {"method": {"replicas": 3}},
    "listed": {"method": "sgdxsgld"},
    "sampled": {"sample": {"draws": 6}, "method": {"replicas": 2}},
}


class Point(torch.nn.Module):
    def __init__(self, size=1):
        super().__init__()
        self.x = torch.nn.Parameter(torch.zeros(size, dtype=torch.float64))


def solve_point(loss, steps, size=1, **fields):
    built = {"loss": lambda model, _: loss(model.x), "data": torch.zeros(10)}
    return tempering.solve(spec(steps, **fields), function=lambda: built | {"model": Point(size)})


@pytest.mark.parametrize("kind", KINDS)
def test_the_best_is_true_and_no_loss_of_a_runner_or_end_of_a_round_changes_a_bit(
    kind, monkeypatch
):
    def draws():
        return torch.get_rng_state().tolist(), np.random.get_state()[2], random.getstate()

    built, before = [], (draws(), torch.get_num_threads())
    result = tempering.solve(spec(30, **KINDS[kind]), function=lambda: built.append(1) or build())
    assert (draws(), torch.get_num_threads()) == before and len(built) == result.replicas
    assert (result.state, result.evaluations) == ("succeeded", 30 * result.replicas)
    model = load(result, Awkward())
    assert true_value(model) == pytest.approx(result.best.value, rel=1e-5)
    assert result.best.value == min(min(trial.intermediate) for trial in result.trials())
    assert model.norm.running_mean.any() and (model.frozen == 1).all()

    calls, advance = iter(range(1, 10**6)), ReplicaRunner.advance

    def unreliable(runner, order):
        if next(calls) % 29 == 0:
            runner._runner._function._host = None
            raise RunnerLost("it is gone")
        return advance(runner, order)

    monkeypatch.setattr(ReplicaRunner, "advance", unreliable)
    for name in ("ROUND_SECONDS", "CHECKPOINT_FACTOR"):
        monkeypatch.setattr(driver, name, 0)
    monkeypatch.setattr(driver, "CHECKPOINT_SECONDS", 0)
    assert bits(tempering.solve(spec(30, **KINDS[kind]), function=build)) == bits(result)
    assert next(calls) > 100


def test_a_sampled_model_is_drawn_and_saved_as_its_progress(tmp_path):
    result = solve_point(lambda x: (x**2).sum(), 30, **KINDS["sampled"])
    result.save(tmp_path / "result.zip")
    for each in (result, tempering.load(tmp_path / "result.zip")):
        assert each.posterior.draws == 6 and each.plot().axes[0].has_data()
        with pytest.raises(LookupError, match="load_draws"):
            each.plot("corner")


def test_the_default_ladder_needs_no_rate_even_for_distant_weights():
    result = solve_point(lambda x: ((x - 300) ** 2).sum(), 400, method={"replicas": 2})
    assert load(result, Point()).x.item() == pytest.approx(300, rel=0.01)
    assert load(result, Point()).x.dtype == torch.float64 and result.warnings == []


def test_listed_rungs_step_and_exchange_as_published():
    def wells(x):
        return ((x**2 - 1) ** 2 + 0.3 * x).sum()

    def solve(**method):
        cold = {"move": "sgd", "step": 0.01, "start": {"x": [1.5]}}
        warm = {"move": "sgld", "step": 0.01, "temperature": 1e-9, "start": {"x": [-0.1]}}
        result = solve_point(
            wells, 20, method={"rungs": [cold, warm], "exchange_every": 1} | method
        )
        return result.trials(), result.diagnostics.exchanges[0].rate

    x = 1.5
    for _ in range(20):
        x -= 0.01 * (4 * x * (x**2 - 1) + 0.3)
    trials, rate = solve(exchange=False)
    assert trials[0].intermediate[-1] == pytest.approx((x**2 - 1) ** 2 + 0.3 * x, rel=1e-12)
    assert rate is None and solve()[1] > 0
    assert solve(threshold=5)[1] == solve(radius=0.5)[1] == 0


def test_a_rung_that_diverges_is_named_and_spoils_nothing(capsys):
    def refusing(x):
        if x.abs().max() > 1e6:
            raise ValueError("out of range")
        return ((x - 1) ** 2).sum()

    rungs = [{"move": "sgd", "step": 0.3}, {"move": "sgld", "step": 1e4, "temperature": 1}]
    for loss in (refusing, lambda x: ((x - 1) ** 8).sum() / 8):
        result = solve_point(loss, 60, method={"rungs": rungs, "exchange": False})
        assert result.state == "succeeded" and result.best.trial == 0
        assert 0.01 > result.best.value == pytest.approx(loss(load(result, Point()).x).item())
        assert "diverged" in result.warnings[0] and "went back" in capsys.readouterr().err
    never = solve_point(lambda x: x.sum() * torch.nan, 10)
    assert (never.state, never.best) == ("failed", None) and "finite" in never.error


class Records:
    def __len__(self):
        return 30

    def __getitem__(self, number):
        return {"x": X[number].numpy(), "y": int(Y[number])}


@pytest.mark.parametrize(
    "data, loss",
    [
        (Records(), lambda model, y, x: ((model(x)[:, 0] - y) ** 2).mean()),
        (Records(), lambda model, rows: ((model(rows["x"])[:, 0] - rows["y"]) ** 2).mean()),
        (list(zip(X[:30], Y[:30], strict=True)), lambda m, x, y: ((m(x)[:, 0] - y) ** 2).mean()),
        (
            torch.utils.data.Subset(TensorDataset(X.flip(0), Y.flip(0)), range(117, 147)),
            lambda model, x, y: ((model(x)[:, 0] - y) ** 2).mean(),
        ),
    ],
)
def test_other_data_sets_and_a_model_that_all_replicas_are_given(data, loss):
    built = {"model": torch.nn.LazyLinear(1), "loss": loss, "data": data}
    result = tempering.solve(spec(10, method={"replicas": 2}), function=lambda: built)
    for trial in result.trials():
        assert trial.intermediate[0] == result.trials()[0].intermediate[0] > trial.value
    errors = load(result, torch.nn.Linear(4, 1))(X[:30])[:, 0] - Y[:30]
    assert result.best.value == pytest.approx((errors**2).mean().item(), rel=1e-5)


@pytest.mark.parametrize(
    "change, words",
    [
        (lambda built: 1 / 0, "ZeroDivisionError"),
        (lambda built: built["model"], "should return a dictionary"),
        (lambda built: {"model": built["model"], "data": X}, "no `loss`"),
        (lambda built: built | {"validaton": X}, "did you mean 'validation'"),
        (lambda built: built | {"data": DataLoader(built["data"])}, "give its `dataset`"),
        (lambda built: built | {"data": []}, "`data` has no rows"),
        (lambda built: built | {"loss": torch.nn.MSELoss()}, "function of the model and a batch"),
        (lambda built: built | {"loss": lambda model, x, y: model(x)}, "gave shape [16, 2]"),
        (lambda built: built | {"loss": lambda model, x, y: x.sum()}, "does not depend"),
        (lambda built: built | {"model": built["model"].requires_grad_(False)}, "no parameter"),
    ],
)
def test_a_faulty_build_fails_the_job_and_says_why(change, words):
    result = tempering.solve(spec(method={"replicas": 1}), function=lambda: change(build()))
    assert result.state == "failed" and words in result.error
    assert "Error" in result.trials()[0].stderr


def test_data_that_differ_between_replicas_are_pointed_out():
    def unseeded():
        return build() | {"data": TensorDataset(torch.randn(20, 4), Y[:20])}

    assert "different data" in tempering.solve(spec(2), function=unseeded).warnings[0]


def test_limits_end_the_job_and_a_state_folder_extends_it(tmp_path):
    one = {"method": {"replicas": 1}}
    first = tempering.solve(spec(10, **one), function=build, state=tmp_path)
    longer = tempering.solve(spec(40, **one), function=build, state=tmp_path)
    assert (longer.id, longer.evaluations) == (first.id, 40)
    assert longer.trials()[0].intermediate[:11] == first.trials()[0].intermediate
    assert true_value(load(longer, Awkward())) == pytest.approx(longer.best.value, rel=1e-5)
    with pytest.raises(LookupError, match="no draws"):
        load_draws(longer, Awkward())
    for stop in ({"seconds": 0.1}, {"target": 0.01}):
        result = solve_point(lambda x: ((x - 1) ** 2).sum(), 0, stop={"steps": 10**6} | stop, **one)
        assert [result.stop_reason] == [*stop] and result.best.value < 1


def linear_draws(steps):
    """The draws, and the exact mean and deviation."""
    x = X[:120, :2].double() * torch.tensor([1, 30])
    y = x @ torch.tensor([2, 0.1]).double() + X[:120, 2]
    covariance = torch.linalg.inv(x.T @ x + torch.eye(2) / 0.2**2)

    def linear():
        return {
            "model": Point(2),
            "loss": lambda model, x, y: ((x @ model.x - y) ** 2).mean() / 2,
            "data": (x, y),
        }

    fields = spec(steps, sample={"draws": 401, "prior_sd": 0.2}, method={"replicas": 1})
    fields["objective"]["batch"] = 60
    result = tempering.solve(fields, function=linear)
    assert "approximate" in result.warnings[0] and result.posterior.log_evidence is None
    with pytest.raises(LookupError, match="load_draws"):
        result.draws()
    draws = torch.stack([model.x.detach().clone() for model in load_draws(result, Point(2))])
    assert len(draws) == result.posterior.draws == 401
    return draws, covariance @ x.T @ y, covariance.diag().sqrt()


@pytest.mark.thorough
def test_the_draws_of_a_linear_model_have_its_exact_moments():
    draws, mean, deviation = linear_draws(3000)
    assert ((draws.mean(0) - mean).abs() < 0.25 * deviation).all()
    assert ((draws.std(0) / deviation - 1).abs() < 0.2).all()


@pytest.mark.slow
def test_exchanges_give_two_modes_their_weights():
    def energy(x):
        return 40 * (x**2 - 1) ** 2 + 0.5 * x

    def share(**method):
        fields = {"sample": {"draws": 400}, "method": {"replicas": 3, **method}}
        result = solve_point(lambda x: energy(x).sum() / 10, 1000 if method else 6000, **fields)
        found = [model.x.item() > 0 for model in load_draws(result, Point())]
        return np.mean(found), any("modes" in warning for warning in result.warnings)

    grid = np.linspace(-3, 3, 6001)
    density = np.exp(-energy(grid) - grid**2 / 2)
    assert share() == (pytest.approx(density[grid > 0].sum() / density.sum(), abs=0.1), False)
    assert share(replicas=1) in [(0, True), (1, True)]


@pytest.mark.slow
def test_the_manuals_model_and_the_example_learn(tmp_path):
    root = Path(__file__).parents[5]
    page = (root / "docs/training.md").read_text().partition("## A PyTorch model")[2]
    for name, language in (("job.toml", "toml"), ("model.py", "python")):
        (tmp_path / name).write_text(re.findall(rf"(?s)```{language}\n(.*?)```", page)[0])
    for path in (tmp_path / "job.toml", root / "examples/weights/spirals.toml"):
        fields = load_spec(path)
        fields.stop.steps, fields.method.replicas = 500, 1
        assert tempering.solve(fields).best.value < 0.3  # A guess has 0.69.
