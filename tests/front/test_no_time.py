"""Studies in which nothing depends on time."""

import csv
import json

import pytest

import aliquot

LEVELS = [0.25, 0.5, 1, 2, 4, 8]


def rates(**changes):
    keys = {
        "constants": {"S": 1},
        "parameters": {"V": 1, "K": 1},
        "measure": {"v": {"formula": "V * S / (K + S)", "sd": 0.01}},
        "grid": {"S": LEVELS},
        "sampling": {"samples": 6},
    }
    return aliquot.Study(**keys | changes)


@pytest.fixture(scope="module")
def best():
    return aliquot.plan(rates())


def test_the_plan_is_the_known_one_and_shows_no_time(best):
    # Half at the highest level, and half nearest to K S / (2 K + S) = 0.8.
    assert [(s.run, s.count) for s in best.schedule] == [("S=1", 3), ("S=8", 3)]
    assert best.value == pytest.approx(aliquot.plan(rates(sampling={"samples": 6, "times": [0]})).value)
    assert ["run", "samples"] in [line.split() for line in str(best).splitlines()]
    assert best.windows is None
    assert [s.count for s in best.baselines["even"].schedule] == [1] * 6
    assert json.loads(best.to_json())["timed"] is False
    assert str(aliquot.Plan.from_json(best.to_json())) == str(best)


def test_the_sheet_has_no_time_and_is_fitted_and_scored(best, tmp_path):
    best.write_csv(tmp_path / "sheet.csv")
    with open(tmp_path / "sheet.csv", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert not [heading for heading in rows[0] if "time" in heading]
    assert aliquot.evaluate(rates(), tmp_path / "sheet.csv").efficiency == pytest.approx(1)
    levels = [float(row["run"][2:]) for row in rows]
    found = aliquot.fit(
        rates(), {"run": [row["run"] for row in rows], "v": [2 * s / (3 + s) for s in levels]}
    )
    assert [e.value for e in found.parameters.values()] == pytest.approx([2, 3], rel=1e-6)
    assert not found.timed


def test_a_schedule_is_a_number_of_samples_for_each_run(best):
    assert aliquot.evaluate(rates(), {"S=1": 3, "S=8": 3}).value == pytest.approx(best.value)
    assert aliquot.evaluate(rates(), ["S=1", "S=8"] * 3).value == pytest.approx(best.value)


@pytest.mark.parametrize(
    "changes",
    [
        {"measure": {"v": {"formula": "V * S * t / (K + S)", "sd": 0.01}}},
        {"model": {"odes": {"v": "V * S / (K + S)"}}, "measure": {"v": {"sd": 0.01}}},
        {"constants": {"S": {"steps": [[0, 1], [5, 2]]}}, "grid": {}},
        {"sampling": {"samples": 6, "cost": "1 + t"}},
    ],
)
def test_what_depends_on_time_still_needs_times(changes):
    with pytest.raises(aliquot.InputError, match="no candidate times"):
        aliquot.plan(rates(**changes))


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("min_spacing", 1),
        ("exclude", [[1, 2]]),
        ("require", [1]),
        ("quota", [{"between": [0, 1], "max": 1}]),
        ("max_distinct_times", 2),
    ],
)
def test_keys_about_time_are_refused_by_name(key, value):
    with pytest.raises(aliquot.InputError, match=f"`{key}` has no meaning"):
        aliquot.plan(rates(sampling={"samples": 6, key: value}))
