"""A condition in a study's costs, limits and targets changes the plan as its closed form says."""

import pytest

import aliquot

DECAY = """
[parameters]
k = 0.25

[measure]
y = { formula = "exp(-k*t)", sd = 0.01 }

[sampling]
times = { from = 1, to = 10, step = 1 }
"""


def plan(folder, rest):
    (folder / "study.toml").write_text(DECAY + rest)
    return aliquot.plan(folder / "study.toml")


@pytest.mark.parametrize(
    ("rest", "time"),
    [
        ("samples = 1", 4),
        ('samples = 1\nbudget = 2\ncost = "if(3 <= t < 6, 5, 1)"', 6),
        ('samples = 1\n[limits]\nlate = { formula = "if(y < 0.5, 1, 0)", max = 0.5 }', 2),
    ],
)
def test_a_condition_moves_the_sample(tmp_path, rest, time):
    assert plan(tmp_path, rest).times() == [time]


def test_a_target_follows_the_branch_that_holds(tmp_path):
    chosen, plain = (
        plan(tmp_path, f'samples = 1\n[design]\ntargets = ["{target}"]').value
        for target in ("if(k > 1, k, pi*k^2)", "3.141592653589793*k^2")
    )
    assert chosen == pytest.approx(plain)
