"""The cache saves time and never changes a number."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import aliquot
import kinetics
from aliquot.planning import cache
from aliquot.planning.builder import builder_of
from aliquot.study.study import study_of
from kinetics.code_store import current_store


@pytest.fixture
def computed(tmp_path, monkeypatch):
    """An empty cache, and a list that grows whenever sensitivities are computed."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    calls, real = [], kinetics.sensitivities
    monkeypatch.setattr(kinetics, "sensitivities", lambda *a, **k: calls.append(1) or real(*a, **k))
    return calls


def test_other_constraints_and_criteria_reuse_the_sensitivities(decay, computed, tmp_path):
    aliquot.plan(decay())
    again = aliquot.plan(decay({"min_spacing": 2, "samples": 3, "exclude": [[1, 2]]}), criterion="A")
    assert len(computed) == len(list((tmp_path / "aliquot").iterdir())) == 1
    assert again.value == aliquot.plan(study_of(builder_of(again).spec), cache=False).value


def test_whatever_changes_the_numbers_changes_the_key(heated, computed):
    formula = "exp(-k * exp(-E * (1/T - 1/310)) * t)"
    studies = [
        heated(),
        heated({"times": [1, 2, 4, 9]}),
        heated(grid={"T": [290, 300, 311]}),
        heated(parameters={"k": 0.25, "E": 4001}),
        heated(parameters={"E": 4000, "k": 0.25}),
        heated(measure={"y": {"formula": formula, "sd": 0.02}}),
    ]
    for study in studies:
        cached, fresh = aliquot.sensitivities(study), aliquot.sensitivities(study, cache=False)
        assert np.array_equal(cached.jacobian, fresh.jacobian)
    assert len(computed) == 2 * len(studies)


@pytest.mark.parametrize(
    "damage",
    [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b.replace(np.float64(2).tobytes(), bytes(8))],
    ids=["empty", "cut", "altered"],
)
def test_a_damaged_entry_is_computed_again(decay, computed, damage):
    first = aliquot.sensitivities(decay())
    (path,) = cache.folder().iterdir()
    path.write_bytes(damage(path.read_bytes()))
    for _ in range(2):
        assert np.array_equal(aliquot.sensitivities(decay()).values, first.values)
    assert len(computed) == 2


def test_the_flag_turns_it_off_for_the_report_too(cli, decay_file, computed):
    assert cli("plan", decay_file, "--no-cache", "--plot", "out.png").status == 0
    assert cli("simulate", decay_file, "--plot", "out.png").status == 0
    assert not cache.folder().exists()


def test_a_cache_that_cannot_be_written_is_done_without(decay, computed, tmp_path):
    (tmp_path / "aliquot").write_text("a file in the folder's place")
    assert aliquot.plan(decay()).times() == [0, 0, 4, 4]


def test_the_least_recently_used_entries_go_first(computed, monkeypatch):
    monkeypatch.setattr("aliquot.limits.CACHE_BYTES", 30_000)
    arrays, shapes = {"x": np.zeros(1000)}, {"x": (1000,)}
    for age, key in enumerate("abc"):
        cache.store({key: arrays})
        os.utime(cache.folder() / f"{key}.npz", (age, age))
    cache.load("a", shapes)
    cache.store({"d": arrays})
    assert sorted(path.stem for path in cache.folder().iterdir()) == ["a", "c", "d"]


def test_a_reader_never_sees_half_of_a_write(computed):
    def write_and_read(worker):
        cache.store({"shared": {"x": np.full(50_000, float(worker))}})
        return cache.load("shared", {"x": (50_000,)})["x"]

    with ThreadPoolExecutor(4) as pool:
        assert all(np.ptp(x) == 0 for x in pool.map(write_and_read, range(24)))


def test_only_a_new_run_is_computed(heated, computed, monkeypatch):
    aliquot.sensitivities(heated())
    assert len(list(cache.folder().iterdir())) == 3
    asked, real = [], kinetics.sensitivities
    monkeypatch.setattr(
        kinetics, "sensitivities", lambda m, times, **k: asked.append(times) or real(m, times, **k)
    )
    study = heated(grid={"T": [310, 305, 290]})
    mixed, fresh = aliquot.sensitivities(study), aliquot.sensitivities(study, cache=False)
    assert [len(times) for times in asked[0]] == [0, 4, 0]
    for name in "run", "time", "states", "values", "jacobian":
        assert np.array_equal(getattr(mixed, name), getattr(fresh, name))


STIFF_THEN_SLOW = """
import sys, numpy, aliquot
from kinetics.integrate.compiled import Compiled
compilations, real = [], Compiled._compile
Compiled._compile = lambda *a, **k: compilations.append(1) or real(*a, **k)
k = float(sys.argv[1])
study = aliquot.Study(
    model={"reactions": ["A -> B ; k = k", "B -> C ; k = 1e7"], "initial": {"A": 1}},
    parameters={"k": k},
    measure={"A": {"sd": 1}},
    sampling={"times": [1, 2], "samples": 1},
)
found = aliquot.sensitivities(study)
assert numpy.allclose(found.jacobian.ravel(), -found.time * numpy.exp(-k * found.time), rtol=1e-6)
print(len(compilations), "diffrax" in sys.modules)
"""


def test_another_guess_in_another_process_compiles_no_equations(computed):
    def process(k):
        done = subprocess.run([sys.executable, "-c", STIFF_THEN_SLOW, k], capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout.split()

    assert int(process("1")[0]) >= 2  # both methods
    assert process("1.5") == ["0", "False"]


def kept_code():
    with cache.keeping_code(True):
        return current_store.get()


def test_altered_code_is_never_handed_out(computed):
    kept_code().save("key", b"machine code")
    assert kept_code().load("key") == b"machine code"
    (path,) = cache.folder().iterdir()
    path.write_bytes(path.read_bytes().replace(b"machine", b"mAchine"))
    assert kept_code().load("key") is None


def test_code_from_other_software_is_never_handed_out(computed, monkeypatch):
    kept_code().save("key", b"machine code")
    monkeypatch.setattr(cache, "_software", lambda: b"newer")
    assert kept_code().load("key") is None


@pytest.mark.skipif(os.name == "nt", reason="Windows has no modes")
def test_a_folder_that_others_can_enter_holds_no_code(computed):
    kept_code().save("key", b"machine code")
    cache.folder().chmod(0o770)
    kept_code().save("other", b"machine code")
    assert kept_code().load("key") is None
    assert len(list(cache.folder().iterdir())) == 1


@pytest.mark.parametrize("wanted", [True, False])
@pytest.mark.parametrize("job", ["sensitivities", "simulate", "fit"])
def test_code_is_kept_only_with_the_cache_on(decay, computed, monkeypatch, job, wanted):
    stores, real = [], getattr(kinetics, job)
    monkeypatch.setattr(kinetics, job, lambda *a, **k: stores.append(current_store.get()) or real(*a, **k))
    data = [{"time": [1, 2], decay().model.responses[0]: [0.5, 0.25]}] * (job == "fit")
    getattr(aliquot, job)(decay(), *data, cache=wanted)
    assert [store is not None for store in stores] == [wanted]


@pytest.mark.parametrize("flags", [[], ["--no-cache"]])
def test_a_simulation_and_its_plot_keep_code_only_with_the_cache_on(cli, decay_file, monkeypatch, flags):
    stores, real = [], kinetics.simulate
    monkeypatch.setattr(
        kinetics, "simulate", lambda *a, **k: stores.append(current_store.get()) or real(*a, **k)
    )
    assert cli("simulate", decay_file, "--plot", "curves.png", *flags).status == 0
    assert [store is not None for store in stores] == [not flags] * 2
