"""SBML events, against closed forms and finite differences."""

import numpy as np
import pytest

import aliquot
from kinetics import (
    STEADY,
    Dose,
    IntegrationError,
    Limit,
    Model,
    ModelError,
    Response,
    Variation,
    breach_times,
    sensitivities,
    simulate,
)

libsbml = pytest.importorskip("libsbml", reason="needs the extra `sbml`")


def event(trigger, *, delay=None, priority=None, persistent=True, initially=True, at_trigger=True, **changes):
    def add(model):
        own = model.createEvent()
        own.setId(f"e{model.getNumEvents()}")
        own.setUseValuesFromTriggerTime(at_trigger)
        own.createTrigger().setMath(libsbml.parseL3Formula(trigger))
        own.getTrigger().setPersistent(persistent)
        own.getTrigger().setInitialValue(initially)
        for formula, create in ((delay, own.createDelay), (priority, own.createPriority)):
            if formula is not None:
                create().setMath(libsbml.parseL3Formula(formula))
        for name, formula in changes.items():
            assignment = own.createEventAssignment()
            assignment.setVariable(name)
            assignment.setMath(libsbml.parseL3Formula(formula))

    return add


@pytest.fixture
def write(tmp_path):
    """A file in which A decays from 3 at the rate k*A. `variables` are parameters that may change."""

    def write(*events, variables=(), rates=(), level=3):
        document = libsbml.SBMLDocument(level, {2: 4, 3: 2}[level])
        model, variables, rates = document.createModel(), dict(variables), dict(rates)

        def add(kind, parent=model, **attributes):
            part = getattr(parent, f"create{kind}")()
            for key, value in attributes.items():
                getattr(part, f"set{key}")(libsbml.parseL3Formula(value) if key == "Math" else value)
            return part

        add("Compartment", Id="cell", Size=2.0, Constant=variables.pop("cell", None) is None)
        flags = {"HasOnlySubstanceUnits": False, "BoundaryCondition": "A" in rates, "Constant": False}
        add("Species", Id="A", Compartment="cell", InitialConcentration=3.0, **flags)
        for name, value in ({"k": 0.5, "low": 1.0, "high": 2.0, "wait": 0.25} | variables).items():
            add("Parameter", Id=name, Value=float(value), Constant=name not in variables)
        for name, formula in rates.items():
            add("RateRule", Variable=name, Math=formula)
        reaction = add("Reaction", Id="decay", Reversible=False)
        add("Reactant", reaction, Species="A", Stoichiometry=1.0, Constant=True)
        add("KineticLaw", reaction, Math="cell*k*A")
        for own in events:
            own(model)
        (tmp_path / "model.xml").write_text(libsbml.writeSBMLToString(document))
        return tmp_path / "model.xml"

    return write


GUESS = {"k": 0.5, "low": 1.0, "high": 2.0, "wait": 0.25}
MEASURE = {"A": Response(sd=0.01)}
TIMES = np.array([1.0, 2.3, 3.0, 4.0, 5.0, 9.0, 20.0])
REFILL = event("A < low", delay="wait", A="high")


def refilled(t, k, low, high, wait, start=3.0):
    """The closed form for REFILL. It takes complex values, for derivatives without a step's error."""
    first, period = np.log(start / low) / k + wait, np.log(high / low) / k + wait
    since = t - first - period * np.floor(np.real((t - first) / period))
    return np.where(t < np.real(first), start * np.exp(-k * t), high * np.exp(-k * since))


def assert_follows(model, closed_form, times=TIMES):
    found, guess = sensitivities(model, times), model.parameters
    assert found["A"] == pytest.approx(closed_form(times, **guess), rel=1e-7)
    for name, value in guess.items():
        slope = closed_form(times, **guess | {name: value + 1e-30j}).imag / 1e-30
        assert found["A", name] == pytest.approx(slope, rel=1e-6, abs=1e-8), name


def test_sensitivities_cross_a_repeated_event_whose_time_moves(write):
    assert_follows(Model.from_sbml(write(REFILL), parameters=GUESS, measure=MEASURE), refilled)


def test_a_threshold_far_below_the_solvers_tolerance_is_not_missed(write):
    model = Model.from_sbml(write(REFILL), parameters=GUESS | {"low": 1e-30}, measure=MEASURE)
    assert sensitivities(model, [142])["A"].item() == pytest.approx(
        refilled(142, **model.parameters).item(), rel=1e-6
    )


@pytest.mark.parametrize("at_trigger", [True, False])
def test_values_and_their_slopes_are_taken_when_the_event_says(write, at_trigger):
    def closed_form(t, k, low, high, wait):
        due = high + wait
        taken = high if at_trigger else due
        later = (3 * np.exp(-k * taken) + low * taken) * np.exp(-k * (t - due))
        return np.where(t < np.real(due), 3 * np.exp(-k * t), later)

    path = write(event("time >= high", delay="wait", at_trigger=at_trigger, A="A + low*time"))
    assert_follows(Model.from_sbml(path, parameters=GUESS, measure=MEASURE), closed_form)


def test_a_cascade_that_changes_a_rate_and_the_volume_matches_finite_differences(write):
    events = (
        event("A < low", k="high*k*A"),
        event("k > 0.7", delay="wait*A*time", cell="cell*(1 + A)"),
        event("cell > 2.5", A="A + low*sin(time)^2"),
    )
    guess = {"k0": 0.5, "low": 1.0, "high": 2.0, "wait": 0.25}
    path = write(*events, variables={"k": 9, "cell": 2})
    model = Model.from_sbml(path, parameters=guess, initial={"k": "k0"}, measure=MEASURE)
    found, theta = sensitivities(model, TIMES[:5]), np.array(list(guess.values()))
    up, down = (simulate(model, TIMES[:5], theta=theta + s * np.eye(4)).values for s in (1e-4, -1e-4))
    assert np.abs(found.jacobian[0, -1]).min() > 1e-3
    assert found.jacobian[0] == pytest.approx(((up - down) / 2e-4).swapaxes(0, 1), rel=1e-4, abs=1e-7)


def test_a_dose_that_triggers_an_event_passes_on_its_moving_time(write):
    def closed_form(t, k, high, wait):
        return np.where(t < np.real(wait), 3 * np.exp(-k * t), high * np.exp(-k * (t - wait)))

    doses, guess = [Dose(time="wait", species="A", amount=5)], {"k": 0.5, "high": 2.0, "wait": 1.5}
    model = Model.from_sbml(write(event("A > 4", A="high")), parameters=guess, doses=doses, measure=MEASURE)
    assert_follows(model, closed_form, TIMES[:4])


def digits(write, *events, times=(3.0,)):
    """Each event appends a digit to x, which so records their order."""
    return simulate(Model.from_sbml(write(*events, variables={"x": 0})), times)["x"].tolist()


def append(digit, trigger="time >= 1", **options):
    return event(trigger, **{"at_trigger": False, "x": f"10*x + {digit}"} | options)


@pytest.mark.parametrize(
    ("events", "order"),
    [
        ([append(1), append(2)], 12),
        ([append(1, priority="1"), append(2, priority="2"), append(3)], 213),
        ([append(1, priority="9"), append(2, priority="5"), append(3, priority="8*x")], 132),
        ([append(1, priority="9"), append(2, priority="1"), append(3, "x > 0", priority="5")], 132),
        ([append(1, priority="2"), append(2, at_trigger=True, priority="1")], 2),
        ([append(1), append(2, "time >= 1 && x < 1", persistent=False)], 1),
        ([append(1), append(2, "time >= 1 && x < 1")], 12),
        ([append(1, delay="1"), append(2, delay="0.5"), append(3, delay="5")], 21),
        ([append(1, "time >= 1 && x < 1", delay="1", persistent=False), append(2, delay="0.5")], 2),
        ([append(1, "time >= 0"), append(2, "time >= 0", initially=False), append(3, "true")], 2),
        ([append(1, "time == 1", persistent=False)], 1),
        ([append(1, "sin(20*time) > 0.9999 && time < 1", delay="1.5")], 111),
    ],
)
def test_the_order_of_events_follows_the_specification(write, events, order):
    assert digits(write, *events) == [order]


def test_a_sample_at_the_time_of_an_event_comes_after_it_unless_the_trigger_is_strict(write):
    events = append(1, "time >= 0.9"), append(2, "time > 1.5"), append(3, "time >= 0.9", delay="1.1")
    assert digits(write, *events, times=[0.89, 3 * 0.3, 1.5, 1.6, 2 - 1e-15]) == [0, 1, 1, 12, 123]


@pytest.mark.parametrize("rates", [{}, {"A": "-k*A"}])
def test_a_compartment_that_changes_size_keeps_its_amounts(write, rates):
    model = Model.from_sbml(write(event("time > 1", cell="8"), variables={"cell": 2}, rates=rates))
    assert simulate(model, [2.0])["A"] == pytest.approx(3 * np.exp(-1) / 4)


def test_an_event_of_level_2_does_not_fire_at_the_start(write):
    path = write(event("time >= 0", A="9"), event("time >= 1", delay="0.5", A="A"), level=2)
    assert simulate(Model.from_sbml(path), [0, 1.5])["A"] == pytest.approx([3, 3 * np.exp(-0.5)])


@pytest.mark.parametrize(
    ("events", "message"),
    [
        (
            [append(1), event("x > 0", x="-1"), event("x < 0", x="1")],
            "trigger each other without end at t = 1: 'e2', 'e3'",
        ),
        ([event("A < low", A="low")], "'e1' repeats ever faster, without end, at t = 2.197"),
        ([append(1, delay="-1")], "delay of the event 'e1' is -1 at t = 1"),
        ([event("time >= 1", x="1/x")], "'e1' gives x an infinite or undefined value at t = 1"),
    ],
)
def test_events_that_cannot_be_followed_are_named(write, events, message):
    with pytest.raises(IntegrationError, match=message):
        digits(write, *events)


def test_a_ball_that_bounces_ever_faster_does_not_fall_through_the_floor(write):
    path = write(event("x < 0", v="-v/2"), variables={"x": 1, "v": 0}, rates={"x": "v", "v": "-2"})
    with pytest.raises(IntegrationError, match="repeats ever faster, without end, at t = 3"):
        simulate(Model.from_sbml(path), [4])


@pytest.mark.parametrize(
    ("change", "keywords", "message"),
    [
        ({"k": "1"}, {}, "'e1' sets 'k', which is constant"),
        ({"y": "1"}, {}, "'e1' sets 'y', which is no species"),
        ({"x": "y"}, {}, "what the event 'e1' assigns to 'x' cannot be used"),
        ({"x": "1"}, {"parameters": {"x": 1}}, "an event changes it"),
    ],
)
def test_a_faulty_event_is_refused(write, change, keywords, message):
    with pytest.raises(ModelError, match=message):
        Model.from_sbml(write(event("time > 1", **change), variables={"x": 0}), **keywords)


def test_events_count_in_the_equations_the_fingerprint_and_the_uses_of_a_name(write):
    model = Model.from_sbml(write(REFILL), parameters=GUESS)
    assert "event 'e1', when low > A, after wait: A = high" in model.equations()
    assert not model.unused()
    other = Model.from_sbml(write(event("A < low", delay="wait", A="2*high")), parameters=GUESS)
    assert model.fingerprint() != other.fingerprint()


def test_a_steady_state_is_refused(write):
    with pytest.raises(ModelError, match="event 'e1' may happen at any later time"):
        simulate(Model.from_sbml(write(REFILL)), [STEADY])


def test_a_limit_that_is_broken_only_while_an_event_waits_is_found(write):
    model = Model.from_sbml(write(REFILL), parameters=GUESS, measure=MEASURE)
    found = breach_times(model, {"A": Limit(min=0.89), "lower": Limit(min=0.88, formula="A")}, [10])
    assert found.ravel() == pytest.approx([np.log(3 / 0.89) / 0.5, np.inf], rel=1e-3)


def test_a_charge_that_differs_between_runs_moves_the_events(write):
    guess, varied = {"k": 0.5, "low": 1.0, "high": 2.0}, {"A": Variation(sd=0.1)}
    model = Model.from_sbml(write(REFILL), parameters=guess, measure=MEASURE, between_runs=varied)
    slope = refilled(TIMES, **GUESS, start=3 + 1e-30j).imag / 1e-30
    assert sensitivities(model, TIMES).effects.ravel() == pytest.approx(0.1 * slope, rel=1e-6)


STUDY = """
[model]
sbml = "model.xml"
[parameters]
k = 0.5
low = 1
[measure]
A = { sd = 0.01 }
[sampling]
times = { from = 0.5, to = 8, step = 0.5 }
samples = 2
"""


def test_a_plan_and_a_fit_with_an_event_that_a_state_triggers(write):
    study = write(REFILL).with_name("study.toml")
    study.write_text(STUDY)
    grid = np.arange(1, 17) / 2
    k, low = (refilled(grid, **GUESS | {name: GUESS[name] + 1e-30j}).imag / 1e-30 for name in ("k", "low"))
    determinants = np.abs(np.outer(k, low) - np.outer(low, k))
    best = np.unravel_index(determinants.argmax(), determinants.shape)
    assert sorted(aliquot.plan(study, cache=False).times()) == sorted(grid[list(best)])

    simulated = {"time": grid, "A": refilled(grid, **GUESS | {"k": 0.54, "low": 0.93})}
    fitted = aliquot.fit(study, simulated, starts=4).parameters
    assert [fitted[name].value for name in ("k", "low")] == pytest.approx([0.54, 0.93], rel=1e-5)
