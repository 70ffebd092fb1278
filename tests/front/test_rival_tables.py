"""[rivals.NAME]: what a rival takes from the study, what it replaces, and where its faults are shown."""

import numpy as np
import pytest

import aliquot
import kinetics
from aliquot.study.building import with_runs
from aliquot.study.study import spec_of

STUDY = """
[model]
reactions = ["A -> P ; k = k * c", "I -> ; k = 0.1"]
initial = { A = 2, I = 1 }
[constants]
c = 1
[parameters]
k = 0.3
[measure]
A = { sd = 0.02 }
[sampling]
times = [1, 2, 4]
samples = 3
[rivals.second]
reactions = ["A -> P ; rate = k2 * c * A^2"]
parameters = { k2 = { value = 0.5, low = 0.01, high = 9 } }
"""


def load(text):
    return spec_of(aliquot.Study.from_toml(text))


def test_a_rival_has_the_conditions_of_runs_that_are_added_later():
    spec = with_runs(load(STUDY), {"more": {"constants": {"c": 3}, "initial": {"A": 1, "I": 5}}})
    rival = spec.rivals["second"]
    assert rival.bounds == {"k2": (0.01, 9)}
    values = kinetics.simulate(rival.model, [1.0], runs=rival.runs).values.ravel()
    np.testing.assert_allclose(values, [2 / (1 + 0.5 * 2), 1 / (1 + 0.5 * 3)], rtol=1e-6)


def test_what_a_rival_lacks_is_left_out_and_told():
    spec = load(STUDY + "[noise]\nbetween_runs = { k = { cv = 0.1 }, A = { cv = 0.1 } }")
    assert list(spec.rivals["second"].model.between_runs) == ["A"]
    assert "second has no I, k," in spec.notes[0]


def test_a_rival_may_estimate_a_constant_of_the_study():
    assert list(load(STUDY.replace("{ k2 =", "{ c = 2, k2 =")).rivals["second"].model.parameters) == [
        "c",
        "k2",
    ]


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("k2 * c", "k3 * c", 15, "k3"),
        ("value = 0.5", "value = 50", 16, "between `low` and `high`"),
        ("low = 0.01", 'prior = "uniform(0.1, 1)"', 16, "no prior"),
        ("rivals.second", "rivals.main", 14, "other than"),
        ("A -> P ; rate = k2 * c * A^2", "S -> P ; k = k2", 14, "measure.A"),
        ("A = 2, I", 'A = "10 * k", I', 14, "its own `initial`"),
    ],
)
def test_a_fault_names_the_rivals_line(old, new, line, words):
    with pytest.raises(aliquot.InputError, match=words) as caught:
        load(STUDY.replace(old, new))
    assert caught.value.line == line


def test_too_many_rivals_are_refused():
    with pytest.raises(aliquot.InputError, match="limit is 12 rivals"):
        load(STUDY + "".join(f"[rivals.r{i}]\ninitial = {{ A = {i} }}\n" for i in range(12)))


def test_models_from_python_are_rivals_if_they_are_measured_alike():
    def model(formula, sd=0.1):
        return kinetics.Model(parameters={"k": 1}, measure={"y": kinetics.Response(formula, sd)})

    bounded = {"model": model("1 - k * t"), "parameters": {"k": {"value": 2, "low": 0}}}
    study = aliquot.Study(model=model("exp(-k * t)"), rivals={"a": model("1 / (1 + k * t)"), "b": bounded})
    assert [rival.parameters for rival in study.rivals.values()] == [{"k": 1}, {"k": 2}]
    assert spec_of(study).rivals["b"].bounds == {"k": (0, np.inf)}
    with pytest.raises(aliquot.InputError, match="same noise"):
        aliquot.Study(model=model("exp(-k * t)"), rivals={"a": model("1 - k * t", 0.2)})
