"""Work in the background that is stopped, overtaken or fails. No browser is needed."""

import asyncio

import pytest
from serving import DECAY

import aliquot
from aliquot.web.state.workspace import Workspace


@pytest.fixture
def workspace(tmp_path):
    (file := tmp_path / "mine.toml").write_text(DECAY)
    (scratch := tmp_path / "scratch").mkdir()
    return Workspace(file, scratch)


def settled(*acts):
    """Does each act on the event loop, and then waits for all that it has started."""

    async def run():
        for act in acts:
            act()
            while others := asyncio.all_tasks() - {asyncio.current_task()}:
                await asyncio.gather(*others)

    asyncio.run(run())


def test_stop_while_files_are_read_starts_no_fit(workspace):
    data = workspace.measurements
    data.add("data.csv", b"time,y\n0,2\n2,1\n")
    settled(lambda: (workspace.analyse(), data.jobs.stop()))
    assert (data.fit, data.fault.is_stop) == (None, True)
    settled(workspace.analyse)
    assert data.fit.parameters["a"].value == pytest.approx(2)


def test_a_search_for_an_edit_that_was_undone_does_not_replace_the_plan(workspace):
    settled(workspace.plan, lambda: (workspace.plan_with(6), workspace.undo()))
    assert workspace.planning.current.plan.samples == 4


def test_a_comment_outdates_no_plan_and_a_value_does(workspace):
    settled(workspace.plan, lambda: workspace.edit(DECAY + "# a thought\n[data]\nsheet = 'x'\n"))
    assert workspace.planning.current
    settled(lambda: workspace.edit(DECAY.replace("0.02", "0.03")))
    assert workspace.planning.last and not workspace.planning.current


def test_a_failure_of_our_own_is_told_and_costs_nothing(workspace, monkeypatch):
    settled(workspace.plan)
    monkeypatch.setattr(aliquot, "plan", lambda *_, **__: 1 / 0)
    settled(lambda: workspace.plan_with(6))
    assert "failed unexpectedly (ZeroDivisionError" in workspace.planning.fault.message
    assert "samples = 6" in workspace.draft.text
    settled(workspace.undo)
    assert (workspace.planning.fault, workspace.planning.current.plan.samples) == (None, 4)


def test_an_sbml_file_starts_a_study(workspace):
    pytest.importorskip("libsbml")
    sbml = (
        '<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model>'
        '<listOfCompartments><compartment id="c" size="1"/></listOfCompartments><listOfSpecies>'
        '<species id="X" compartment="c" initialConcentration="3"/></listOfSpecies></model></sbml>'
    )
    settled(lambda: workspace.open_uploads([("model.xml", sbml.encode())]))
    assert (workspace.fault, workspace.preview.study.model.species) == (None, ("X",))
    assert workspace.preview.picture.startswith("data:image/svg")
    assert workspace.draft.version.file is None
