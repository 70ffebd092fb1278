"""What only a process of its own can show: its imports, its limits, its terminal and Ctrl-C."""

import json
import os
import signal
import subprocess
import sys

import pytest

import aliquot
from aliquot.examples import example_text

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and terminals")
COMMAND = [sys.executable, "-m", "aliquot"]
HEAVY = {"jax", "diffrax", "cvxpy", "matplotlib", "scipy", "pyscipopt", "jinja2"}


def python(code, *arguments, cwd):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True)


def imported_by(*arguments, cwd):
    code = "import sys, aliquot.cli; print(aliquot.cli.main(sys.argv[1:]), *sys.modules)"
    status, *modules = python(code, *arguments, cwd=cwd).stdout.splitlines()[-1].split()
    return int(status), set(modules)


def test_help_and_input_errors_import_nothing_heavy(tmp_path):
    status, modules = imported_by("--help", cwd=tmp_path)
    assert (status, modules & {*HEAVY, "numpy", "pydantic"}) == (0, set())
    (tmp_path / "s.toml").write_text(example_text("paper").replace("k2 * B", "kk2 * B"))
    status, modules = imported_by("plan", "s.toml", cwd=tmp_path)
    assert (status, modules & HEAVY) == (2, set())


def test_planning_again_with_other_constraints_imports_no_jax(tmp_path):
    aliquot.sensitivities(aliquot.example("paper"))
    (tmp_path / "s.toml").write_text(example_text("paper").replace("min_spacing = 1", "min_spacing = 2"))
    status, modules = imported_by("plan", "s.toml", cwd=tmp_path)
    assert (status, modules & HEAVY) == (0, set())


@pytest.mark.parametrize("name", ["design.py", "kinetics/__init__.py", "bayes/__init__.py"])
def test_a_module_that_hides_ours_is_named_and_not_run(tmp_path, name):
    (path := tmp_path / name).parent.mkdir(exist_ok=True)
    path.write_text("" if "bayes" in name else "print('ran')")
    done = python("import aliquot", cwd=tmp_path)
    assert done.stdout == ""
    assert str(path.parent) in done.stderr.splitlines()[-1]
    assert "hides" in done.stderr.splitlines()[-1]
    command = subprocess.run([*COMMAND, "example"], cwd=tmp_path, capture_output=True, text=True)
    assert (command.returncode, command.stderr.count("\n")) == (2, 1)


def excesses(text):
    def measured(formula):
        return text.replace("a * exp(-k * t)", formula)

    def priors(count):
        lines = "".join(f'p{i} = {{ value = 1, prior = "uniform(1, 2)" }}\n' for i in range(count))
        return text.replace("[parameters]\n", f"[parameters]\n{lines}") + "[prior]\nnodes = 9\n"

    doubling = "".join(f'd{i + 1} = "d{i} * sin(d{i})"\n' for i in range(60))
    grid = "".join(f"c{i} = [1, 2, 3, 4, 5]\n" for i in range(20))
    constants = "".join(f"c{i} = 1\n" for i in range(20))
    return {
        "tiny step": text.replace("step = 1", "step = 1e-12"),
        "huge count": text.replace("step = 1", "count = 900_000_000"),
        "many grids": text.replace(
            "times = {", "times = [" + "{ from = 0, to = 1, count = 150000 }, " * 999 + "] #"
        ),
        "many samples": text.replace("samples = 4", "samples = 100_000_000"),
        "many nodes": priors(20),
        "too much memory": priors(5).replace("step = 1", "step = 0.001"),
        "many runs": f"{text}[constants]\n{constants}[grid]\n{grid}",
        "many candidates": text.replace("step = 1", "step = 0.0001")
        + f"[constants]\nc = 1\n[grid]\nc = {list(range(1500))}\n",
        "many lists of times": text
        + "".join(f"[runs.r{i}]\ntimes = {{ from = 0, to = 1, count = 190000 }}\n" for i in range(1900)),
        "many required times": text + f"require = {[i / 1e4 for i in range(100_000)]}\n",
        "parentheses": measured("(" * 10_000 + "k" + ")" * 10_000),
        "fewer parentheses": measured("(" * 2_000 + "k" + ")" * 2_000),
        "tower": measured("k * 9^9^9^9"),
        "circle": measured("p") + '[model.define]\np = "q"\nq = "p"\n',
        "doubling": measured("d60") + f'[model.define]\nd0 = "k"\n{doubling}',
        "brackets": text + "require = " + "[" * 100_000,
        "dots": "a" + ".a" * 400_000 + " = 1",
        "quotes": 'a = "' + '\\"' * 400_000,
        "digits": text.replace("samples = 4", "samples = " + "9" * 100_000),
        "long file": text + "# padding\n" * 200_000,
    }


CAPPED = """
import json, pathlib, resource, time, aliquot
resource.setrlimit(resource.RLIMIT_AS, (2 * 2**30,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
for path in pathlib.Path().glob("*.toml"):
    try:
        aliquot.plan(path)
    except aliquot.InputError as error:
        print(json.dumps([path.stem, str(error)]), flush=True)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on memory")
def test_excess_is_refused_under_a_cap_on_memory_and_time(tmp_path, decay_text, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # each thread reserves address space
    studies = excesses(decay_text)
    for name, text in studies.items():
        (tmp_path / f"{name}.toml").write_text(text)
    done = python(CAPPED, cwd=tmp_path)
    messages = dict(map(json.loads, done.stdout.splitlines()))
    assert (done.stderr, messages.keys()) == ("", studies.keys())
    assert all(len(message) < 700 for message in messages.values())


# Sends itself Ctrl-C on entering the function that is named first.
INTERRUPTING = """
import os, signal, sys
where = sys.argv.pop(1)
def watch(frame, event, argument):
    if where == f"{frame.f_globals.get('__name__')}:{frame.f_code.co_name}":
        sys.settrace(None)
        os.kill(os.getpid(), signal.SIGINT)
import aliquot.cli
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.settrace(watch)
sys.exit(aliquot.cli.main())
"""


@posix
@pytest.mark.parametrize(
    ("where", "status", "written"),
    [
        ("typer:<module>", 130, set()),
        ("numpy._core.multiarray:<module>", 130, set()),
        ("aliquot.study.schema:read_tables", 130, set()),
        ("kinetics.simulation:sensitivities", 130, set()),
        ("aliquot.planning.windows:windows", 0, {"sheet.csv"}),
        ("aliquot.files:_cell", 130, set()),
    ],
)
def test_ctrl_c_leaves_no_traceback_and_no_half_file(decay_file, where, status, written):
    folder = decay_file.parent
    done = python(INTERRUPTING, where, "plan", decay_file, "--no-cache", "--csv", "sheet.csv", cwd=folder)
    assert done.returncode == status
    assert "Interrupted" in done.stderr
    assert "Traceback" not in done.stderr
    assert {path.name for path in folder.iterdir()} == {"decay.toml", *written}


def hard_study():
    """Sums of sines at scattered times, which no search proves in seconds."""
    terms = " + ".join(f"p{i} * sin({(i + 1.37) ** 2:.3f} * t * t)" for i in range(14))
    parameters = "".join(f"p{i} = 1\n" for i in range(14))
    return (
        f'[parameters]\n{parameters}[measure]\ny = {{ formula = "{terms}", sd = 0.01 }}\n'
        "[sampling]\ntimes = { from = 1, to = 300, step = 1 }\nsamples = 18\n"
    )


@posix
def test_a_terminal_sees_the_gap_and_ctrl_c_gives_the_best_so_far(tmp_path):
    import pty
    import select

    (tmp_path / "s.toml").write_text(hard_study())
    screen, terminal = pty.openpty()
    with subprocess.Popen(
        [
            sys.executable,
            "-c",
            INTERRUPTING.replace("sys.settrace(watch)", ""),
            "",
            "plan",
            "s.toml",
            "--json",
            "--time-limit=1e6",
        ],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
    ) as process:
        shown = b""
        while b", gap " not in shown and process.poll() is None:
            shown += os.read(screen, 4096) if select.select([screen], [], [], 1)[0] else b""
        process.send_signal(signal.SIGINT)
        result = json.loads(process.communicate()[0])
    os.close(screen)
    os.close(terminal)
    assert b", gap " in shown
    assert (process.returncode, result["status"]) == (0, "stopped")
    assert sum(row["count"] for row in result["schedule"]) == 18
    assert 0 < result["efficiency_bound"] < 1
    assert "Interrupted" in result["warnings"][0]


def test_a_time_limit_gives_the_best_so_far(cli, tmp_path, ticking_clock):
    (tmp_path / "s.toml").write_text(hard_study())
    done = cli("plan", "s.toml", "--time-limit", 0.5)
    assert done.status == 0
    assert "Not proven optimal" in done.out


@pytest.mark.parametrize("backend", ["module://absent_inline.backend_inline", "absent"])
def test_a_notebooks_backend_and_a_missing_latex_do_not_stop_a_plot(decay_file, monkeypatch, backend):
    folder = decay_file.parent
    (folder / "matplotlibrc").write_text("text.usetex: True\n")
    monkeypatch.setenv("MPLBACKEND", backend)
    monkeypatch.setenv("PATH", "")
    code = (
        "import sys, aliquot.cli\n"
        "aliquot.plots.save(aliquot.plots.curves(aliquot.Study.load('decay.toml')), 'python.png')\n"
        "sys.exit(aliquot.cli.main(['simulate', 'decay.toml', '--plot', 'command.png']))"
    )
    done = python(code, cwd=folder)
    assert done.returncode == 0, done.stderr
    assert {path.name for path in folder.glob("*.png")} == {"python.png", "command.png"}
