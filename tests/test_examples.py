"""The scripts in examples/."""

import runpy
import sys
from pathlib import Path

import pytest
from cases import counting_clock

EXAMPLES = Path(__file__).parent.parent / "examples"


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_figure_1(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["script", "--seconds", "1"])
    with counting_clock(tick=3e-3):
        runpy.run_path(str(EXAMPLES / "paper_figure_1.py"), run_name="__main__")
    lines = capsys.readouterr().out.splitlines()[1:]
    assert [line[:3] for line in lines] == ["(a)", "(b)", "(c)", "(d)"]
    for line, most in zip(lines, [2000, 1210, 1183, 912], strict=True):  # by enumeration of all graphs
        trees, percent = map(float, line[30:].split()[:2])
        assert 0 < trees <= most and percent <= 100 * (trees / most) ** (1 / 9) + 0.005
    assert Path("figure-1.png").read_bytes().startswith(b"\x89PNG")


def test_figures_2_and_3(capsys):
    with counting_clock():
        runpy.run_path(str(EXAMPLES / "paper_figures_2_3.py"))
    printed = " ".join(capsys.readouterr().out.split())
    assert "100.00 % 0.8, 2.8 x3, 16." in printed and "98.83 %" in printed
    assert "0.8, 2.6, 2.8, 3, 16.6" in printed and "0.6, 1.8, 2.8, 3.8, 17.2" in printed
    assert Path("figure-2.png").exists() and Path("figure-3.png").exists()
