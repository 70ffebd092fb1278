"""Reactions and models: what is understood, and what is refused."""

import pickle

import numpy as np
import pytest

from kinetics import Dose, Model, ModelError, NodeError, Response, Run, Steps, simulate

K = {"k1": 1.0, "k2": 2.0}


@pytest.mark.parametrize(
    ("reaction", "equations"),
    [
        ("2 A + B -> C ; k = k1", ["dA/dt = -2*k1*A^2*B", "dB/dt = -k1*A^2*B", "dC/dt = k1*A^2*B"]),
        ("A <=> 2B ; kf = k1, kr = k2", ["dA/dt = -(k1*A - k2*B^2)", "dB/dt = 2*(k1*A - k2*B^2)"]),
        ("S -> P ; rate = k1*S/(k2 + S)", ["dS/dt = -k1*S/(k2 + S)", "dP/dt = k1*S/(k2 + S)"]),
        ("-> A ; k = k1", ["dA/dt = k1"]),
        ("E + S -> E ; k = k1", ["dE/dt = 0", "dS/dt = -k1*E*S"]),
        ("[H+] + 1/2 O2 -> 0 ; k = k1", ["d[H+]/dt = -k1*[H+]*O2^0.5", "dO2/dt = -0.5*k1*[H+]*O2^0.5"]),
    ],
)
def test_the_odes_as_understood(reaction, equations):
    assert Model(reactions=[reaction], parameters=K).equations().splitlines() == equations


@pytest.mark.parametrize(
    "spellings",
    [
        ["2 A -> B ; k = k1", "A + A → B;k=k1", "2A --> [B] ; rate = k1*[A]²", "2*A => B ; rate = k1 * A**2"],
        ["A <=> B ; kf = k1, kr = k2", "A ⇌ B ; kr = k2, kf = k1", "A <-> B ; rate = k1·A − k2×B"],
        ["A -> ; k = k1", "A -> 0 ; k = k1", "A → ∅ ; k = k1"],
    ],
)
def test_equivalent_spellings_give_the_same_model(spellings):
    assert len({Model(reactions=[text], parameters=K).fingerprint() for text in spellings}) == 1


def test_odes_add_to_reactions_and_definitions_come_in_any_order():
    define = {"k": "2*half", "half": "k1/2"}
    model = Model(reactions=["A -> B ; k = k"], odes={"A": "k2"}, define=define, parameters=K)
    assert model.equations().splitlines()[0] == "dA/dt = -k*A + k2"
    assert model.targets(["k"])[1].tolist() == [[[1], [0]]]


BASE = {
    "reactions": ["A -> B ; k = k1*T"],
    "initial": {"A": 1},
    "constants": {"T": 1},
    "parameters": K,
    "measure": {"A": Response(sd=1)},
}


@pytest.mark.parametrize(
    ("changes", "place", "message"),
    [
        ({"reactions": ["A -> B"]}, ("model", "reactions", 0), "';' and a rate"),
        ({"reactions": ["A -> B -> C ; k = k1"]}, ("model", "reactions", 0), "one arrow"),
        ({"reactions": ["A <=> B ; kf = k1"]}, ("model", "reactions", 0), "also needs kr"),
        ({"reactions": ["H+ + A -> B ; k = k1"]}, ("model", "reactions", 0), "square brackets"),
        ({"reactions": ["A -> k1 ; k = 1"]}, ("model", "reactions", 0), "both a parameter and a species"),
        ({"initial": {"a": 1}}, ("model", "initial", "a"), "Did you mean 'A'"),
        ({"initial": {"A": "B"}}, ("model", "initial", "A"), "depends on B"),
        ({"initial": {"A": -1}}, ("model", "initial", "A"), "cannot start below 0"),
        ({"parameters": {"k1": -1}}, ("model", "reactions", 0), "cannot be negative"),
        ({"parameters": {"k1": float("nan")}}, ("parameters", "k1"), "finite"),
        ({"parameters": {"t": 1}}, ("parameters", "t"), "means time"),
        ({"measure": {"C": Response(sd=1)}}, ("measure", "C"), "give a formula"),
        ({"constants": {"T": Steps([[1, 2]])}}, ("constants", "T", "steps", 0), "at time 0"),
        ({"constants": {"T": Steps([[0, 1], [5, 2], [3, 1]])}}, ("constants", "T", "steps", 2), "in order"),
        ({"doses": [Dose(time=-1, species="A", amount=1)]}, ("model", "doses", 0), "starts at 0"),
        ({"doses": [Dose(time=1, species="T", amount=1)]}, ("model", "doses", 0, "species"), "not a species"),
    ],
)
def test_a_fault_has_its_place(changes, place, message):
    with pytest.raises(ModelError, match=message) as caught:
        Model(**BASE | changes)
    assert caught.value.place == place


@pytest.mark.parametrize("reaction", ["A -> B ; k = k2", "A -> B ; rate = k1*A/(k2 + A)"])
def test_a_node_that_makes_no_sense_is_named_with_its_values(reaction):
    model = Model(**BASE | {"reactions": [reaction]})
    with pytest.raises(NodeError, match="k2 is -0.5, at k1 = 1, k2 = -0.5") as caught:
        model.check(theta=[[1, 2], [1, -0.5]])
    copy = pickle.loads(pickle.dumps(caught.value))  # noqa: S301 (as an executor sends it back)
    assert (copy.node, copy.parameters, copy.place) == (1, {"k1": 1, "k2": -0.5}, ("model", "reactions", 0))


@pytest.mark.parametrize(
    "changes",
    [
        {"reactions": ["A -> 2 B ; k = k1*T"]},
        {"initial": {"A": 2}},
        {"constants": {"T": 1 + 1e-15}},
        {"constants": {"T": Steps([[0, 1], [1, 2]])}},
        {"parameters": {"k2": 2.0, "k1": 1.0}},
        {"doses": [Dose(time=1, species="A", amount=1)]},
        {"measure": {"A": Response(sd=2)}},
        {"measure": {"B": Response(sd=1)}},
    ],
)
def test_whatever_changes_the_numbers_changes_the_fingerprint(changes):
    assert Model(**BASE).fingerprint() == Model(**BASE).fingerprint() != Model(**BASE | changes).fingerprint()


def test_runs_are_in_the_fingerprint():
    model = Model(**BASE)
    assert model.fingerprint([Run("a", {"T": 2})]) != model.fingerprint([Run("a", {"T": 3})])


def test_unused_names_are_found():
    assert Model(**BASE, define={"spare": "k2"}).unused() == {"k2": "parameter", "spare": "definition"}
    assert Model(**BASE).unused([Run(initial={"A": "k2"})]) == {}


def test_targets_are_differentiated_at_each_node():
    values, gradients = Model(**BASE).targets(["T*k1/k2"], [[1, 2], [3, 4]])
    np.testing.assert_allclose(values, [[0.5], [0.75]])
    np.testing.assert_allclose(gradients[..., 0], [[1 / 2, -1 / 4], [1 / 4, -3 / 16]])
    with pytest.raises(ModelError, match="depends on A"):
        Model(**BASE).targets(["k1*A"])


@pytest.mark.filterwarnings("error")
def test_a_target_that_is_infinite_names_its_node():
    with pytest.raises(NodeError, match="not finite at k1 = 1, k2 = 0"):
        Model(**BASE).targets(["k1/k2"], [[1, 2], [1, 0]])


def test_a_cost_follows_the_runs_constants():
    run = Run("warm", {"T": Steps([[0, 2], [1, 5]])})
    assert Model(**BASE).evaluate("T + t", [0.5, 1, 2], run).tolist() == [2.5, 6, 7]


def test_other_values_leave_the_model_as_it_was():
    model = Model(parameters=K, measure={"y": Response("k1 + k2*t")})
    assert simulate(model.with_parameters({"k2": 5}), [2])["y"] == 11
    assert simulate(model, [2])["y"] == 5


@pytest.mark.parametrize("times", [[-1], [np.nan], [[1], [2]], "soon"])
def test_bad_times_are_refused(times):
    with pytest.raises(ModelError, match="times must be"):
        simulate(Model(**BASE), times)


def test_a_zero_order_reactant_that_falls_below_zero_is_found():
    model = Model(reactions=["A -> B ; rate = k1"], odes={"X": "-k1"}, initial={"A": 2}, parameters=K)
    assert model.overdrawn(simulate(model, [4, 1, 2, 3])) == {"A": ("main", 3)}
