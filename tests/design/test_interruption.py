"""Each solver stops for Ctrl-C and for the time limit."""

import math
import signal
from contextlib import contextmanager

import highspy
import numpy as np
import pytest
from cases import random_case

import design
from design.common import deadline as clock
from design.common.errors import OutOfTime
from design.conic import other_solvers
from design.constraints import linear


@pytest.fixture
def no_real_time():
    """Here HiGHS must keep its own time limit."""


def press_ctrl_c_inside(module, monkeypatch):
    """Presses the key when the solver first asks, and returns a list of the answers that it got."""
    answers = []

    @contextmanager
    def pressing():
        with clock.deferred_ctrl_c() as is_pressed:
            yield lambda: signal.raise_signal(signal.SIGINT) or answers.append(is_pressed()) or answers[-1]

    monkeypatch.setattr(module, "deferred_ctrl_c", pressing)
    return answers


@pytest.fixture
def system():
    rows = np.random.default_rng(0).integers(1, 100, (12, 60))
    constraints = [design.Linear(rows, high=rows.sum(axis=1) // 2), design.Cap(1)]
    return linear.LinearSystem(design.Problem(np.ones((60, 1)), constraints=constraints).feasible, 60)


def test_ctrl_c_stops_an_integer_program(system, monkeypatch):
    answers, before = press_ctrl_c_inside(linear, monkeypatch), signal.getsignal(signal.SIGINT)
    with pytest.raises(KeyboardInterrupt):
        system.best(np.linspace(1, 2, 60), clock.Deadline(math.inf))
    assert 0 < len(answers) < 10 and signal.getsignal(signal.SIGINT) is before


def test_a_long_linear_program_goes_on_until_ctrl_c_or_the_time_limit(system, monkeypatch):
    costs, highs = -np.linspace(1, 2, 60), [system.solver(integer=False) for _ in range(3)]
    monkeypatch.setattr(linear, "_MOMENT", 0)
    assert linear.run_simplex(highs[0], costs, clock.Deadline(math.inf)) == highspy.HighsModelStatus.kOptimal
    monkeypatch.setattr(linear, "_GRACE", 0)
    with pytest.raises(OutOfTime):
        linear.run_simplex(highs[1], costs, clock.Deadline(0))
    press_ctrl_c_inside(linear, monkeypatch)
    with pytest.raises(KeyboardInterrupt):
        linear.run_simplex(highs[2], costs, clock.Deadline(math.inf))
    assert highs[2].getModelStatus() == highspy.HighsModelStatus.kInterrupt


def test_costs_that_are_not_numbers_never_reach_highs(system):
    with pytest.raises(design.SolverError, match="not finite"):
        linear.run_simplex(system.solver(integer=False), np.full(60, np.nan), clock.Deadline(1))


def test_ctrl_c_inside_clarabel_returns_the_best_so_far(monkeypatch):
    answers = press_ctrl_c_inside(other_solvers, monkeypatch)
    result = design.solve(random_case(1, exact=False).problem, engine="misocp")
    assert result.interrupted and result.value > 0 and answers == [True]
