"""PEtab problems against their published values, and SBML's features against closed forms."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.stats import laplace, norm

import tempering
from benchmarks.report import SHARED

petab = pytest.importorskip("tempering.integrations.petab", exc_type=ImportError)
libsbml = pytest.importorskip("libsbml")

EXAMPLE = Path(__file__).parents[3] / "examples" / "petab"
needs_shared = pytest.mark.skipif(
    not (SHARED / "petab").exists(), reason="needs the reference problems in ../shared"
)
t = np.array([0.0, 1, 2.5, 4])


def at_nominal(path, priors=False):
    spec = petab.load(path, nominal=True, priors=priors)
    sent = json.loads(spec.model_dump_json(exclude_defaults=True))
    return tempering.evaluate(sent, {name: each.start for name, each in spec.parameters.items()})


@needs_shared
@pytest.mark.slow
def test_the_test_suite_s_cases_give_their_likelihoods_and_priors():
    solutions = sorted((SHARED / "petab" / "cases").glob("v*/*/*_solution.yaml"))
    assert len(solutions) > 30
    for solution in solutions:
        path, known = str(solution).replace("_solution", ""), yaml.safe_load(solution.read_text())
        assert at_nominal(path) == pytest.approx(-known["llh"], abs=known["tol_llh"]), path
        if posterior := known.get("unnorm_log_posterior"):
            assert at_nominal(path, priors=True) == pytest.approx(-posterior, abs=1e-6)


@needs_shared
@pytest.mark.slow
def test_published_problems_load_and_give_their_nominal_values():
    known = json.loads((SHARED / "petab" / "nominal.json").read_text())
    for path in sorted((SHARED / "petab" / "problems").glob("*/*.yaml")):
        value = at_nominal(path)
        assert value == pytest.approx(known.pop(path.parent.name, value), abs=0.01), path
    assert not known


def test_the_example_is_fitted_and_written_back(tmp_path):
    path = shutil.copytree(EXAMPLE, tmp_path / "problem") / "conversion.yaml"
    spec = petab.load(path)
    assert spec.warnings == [] and not any(each.start for each in spec.parameters.values())
    spec.seed, spec.stop.evaluations = 0, 1500
    result = tempering.solve(spec)
    truth = {"forward": 0.8, "backward": 0.3, "scale": 2, "sigma": 0.05}
    assert result.best.parameters == pytest.approx(truth, rel=0.1, abs=0.025)
    petab.write_parameters(path, result, path.with_name("parameters.tsv"))
    assert at_nominal(path) == pytest.approx(result.best.value, 1e-9)


def formula(text):
    return libsbml.parseL3Formula(text)


class Writer:
    """A problem of format 1 whose model has the species S in a compartment V of size 2."""

    def __init__(self, folder):
        self.path = shutil.copytree(EXAMPLE, folder / "problem") / "conversion.yaml"
        self.document = libsbml.SBMLDocument(3, 2)
        self.model = self.document.createModel()
        self.add("Compartment", Id="V", Size=2, Constant=False)
        self.species = self.add("Species", Id="S", Compartment="V", InitialAmount=6, Constant=False)
        self.species.setHasOnlySubstanceUnits(False)
        self.species.setBoundaryCondition(False)
        self.add("Parameter", Id="k", Value=9, Constant=True)

    def add(self, kind, within=None, **fields):
        made = getattr(within or self.model, f"create{kind}")()
        for name, value in fields.items():
            getattr(made, f"set{name}")(formula(value) if name == "Math" else value)
        return made

    def decay(self, law="k*S*V", **reference):
        reaction = self.add("Reaction", Id="decay", Reversible=False)
        self.add(
            "Reactant", reaction, Species="S", Constant=True, **{"Stoichiometry": 1} | reference
        )
        return self.add("KineticLaw", reaction, Math=law)

    def event(self, trigger, starts_true=True, **assignments):
        event = self.add("Event", Id=f"e{self.model.getNumEvents()}", UseValuesFromTriggerTime=True)
        self.add("Trigger", event, Math=trigger, InitialValue=starts_true, Persistent=True)
        for name, value in assignments.items():
            self.add("EventAssignment", event, Variable=name, Math=value)
        return event

    def table(self, name, *rows):
        text = "".join("\t".join(map(str, row)) + "\n" for row in rows)
        self.path.with_name(f"{name}.tsv").write_text(text)

    def written(self):
        libsbml.writeSBMLToFile(self.document, str(self.path.with_name("model.xml")))
        self.table("conditions", ["conditionId"], ["c"])
        self.table(
            "observables", ["observableId", "observableFormula", "noiseFormula"], ["y", "S", 1]
        )
        header = ["observableId", "simulationConditionId", "time", "measurement"]
        self.table("measurements", header, *(["y", "c", time, -time] for time in t))
        header = [
            "parameterId",
            "parameterScale",
            "lowerBound",
            "upperBound",
            "nominalValue",
            "estimate",
        ]
        self.table("parameters", header, ["k", "log10", 0.01, 10, 0.4, 1])
        return self.path


def local_parameter_and_function(w):
    w.add("FunctionDefinition", Id="half", Math="lambda(k, S, S*k/2)")
    w.add("LocalParameter", w.decay("half(S, k)*V", Stoichiometry=3), Id="k", Value=0.1)
    return 3 * np.exp(-0.15 * t)


def amounts_with_a_factor_and_a_named_stoichiometry(w):
    w.species.setHasOnlySubstanceUnits(True)
    w.species.setInitialConcentration(5)
    w.add("Parameter", Id="if", Value=0.5, Constant=True)
    w.model.setConversionFactor("if")
    w.decay("k*S", Id="count")
    w.add("InitialAssignment", Symbol="count", Math="log(2, 8)*root(3, 8)/factorial(2)")
    return 10 * np.exp(-0.6 * t)


def a_volume_with_a_rate(w):
    w.add("RateRule", Variable="V", Math="k")
    w.decay()
    return 6 * np.exp(-0.4 * t) / (2 + 0.4 * t)


def a_volume_with_a_rule(w):
    w.add("AssignmentRule", Variable="V", Math="piecewise(3 + time, time < 2, 1)")
    w.decay()
    return 6 * np.exp(-0.4 * t) / np.where(t < 2, 3 + t, 1)


def events_at_the_start_and_on_the_volume(w):
    w.event("time >= 0", S="100")
    w.event("S > 1", starts_true=False, S="S + k")
    w.event("time == 2.5", V="4*V")
    return np.where(t < 2.5, 3.4, 3.4 / 4)


def priorities_and_rate_of(w):
    w.decay()
    w.add("Priority", w.event("time > 2", S="S + 1"), Math="1")
    w.add("Priority", w.event("2 < time", S="-rateOf(S)"), Math="2")
    return np.where(t < 2, 3 * np.exp(-0.4 * t), (1.2 * np.exp(-0.8) + 1) * np.exp(0.8 - 0.4 * t))


def a_long_piecewise(w):
    pieces = ", ".join(f"{n}, k < {n}/200" for n in range(1, 120))
    w.add("InitialAssignment", Symbol="S", Math=f"piecewise({pieces}, 0)")
    return 81 + 0 * t


@pytest.mark.parametrize(
    "build",
    [
        local_parameter_and_function,
        amounts_with_a_factor_and_a_named_stoichiometry,
        a_volume_with_a_rate,
        a_volume_with_a_rule,
        events_at_the_start_and_on_the_volume,
        priorities_and_rate_of,
        a_long_piecewise,
    ],
)
def test_sbml(build, tmp_path):
    exact = build(writer := Writer(tmp_path))
    assert at_nominal(writer.written()) == pytest.approx(-norm.logpdf(-t, exact).sum(), 1e-7)


def test_overrides_mix_numbers_and_parameters_and_only_some_conditions_come_to_rest(tmp_path):
    (w := Writer(tmp_path)).decay("(k*S - inflow)*V")
    w.add("Parameter", Id="inflow", Value=1, Constant=True)
    path = w.written()
    w.table("conditions", ["conditionId", "inflow"], ["rest", "a"], ["usual", ""], ["other", "b"])
    w.table(
        "observables",
        [
            "observableId",
            "observableFormula",
            "noiseFormula",
            "observableTransformation",
            "noiseDistribution",
        ],
        ["y", "observableParameter1_y * S", "0.1 * y", "log10", "laplace"],
    )
    w.table(
        "measurements",
        [
            "observableId",
            "preequilibrationConditionId",
            "simulationConditionId",
            "time",
            "measurement",
            "observableParameters",
        ],
        ["y", "rest", "usual", 1, 2, "a"],
        ["y", "", "other", 2, 3, "b"],
        ["y", "", "other", "inf", 4, 1.5],
    )
    with path.with_name("parameters.tsv").open("a") as file:
        file.write("a\tlin\t0\t9\t2\t1\nb\tlog\t0.1\t9\t0.6\t1\n")
    y, model = np.array([2, 3, 4]), [5 + 5 * np.exp(-0.4), 0.9 + 0.9 * np.exp(-0.8), 2.25]
    exact = laplace.logpdf(np.log10(y), np.log10(model), np.multiply(model, 0.1))
    assert at_nominal(path) == pytest.approx((np.log(y * np.log(10)) - exact).sum(), 1e-7)
    assert petab.load(path).warnings == []


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda w: w.add("AlgebraicRule", Math="S - V"), "an algebraic rule"),
        (lambda w: w.decay("delay(S, 1)"), "`delay`"),
        (lambda w: w.add("Delay", w.event("S < 1", S="2"), Math="1"), "'e0' has a delay"),
        (lambda w: w.decay("missing*S"), "'missing' has no value"),
        (lambda w: [w.event("S < 1", S=s) for s in ("2", "S + 1")], "useValuesFromTriggerTime"),
        (lambda w: w.add("InitialAssignment", Symbol="S", Math="2*S"), "'S' depends on itself"),
        (
            lambda w: w.path.write_text("format_version: 1\n"),
            "reading conversion.yaml gave KeyError",
        ),
    ],
)
def test_what_cannot_be_expressed_is_refused_by_name(build, cause, tmp_path):
    build(writer := Writer(tmp_path))
    with pytest.raises(tempering.SpecError, match=cause):
        petab.load(writer.written())
