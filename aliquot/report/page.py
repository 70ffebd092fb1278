"""The report: one HTML file that loads nothing and runs nothing."""

from __future__ import annotations

from collections.abc import Iterable
from importlib.resources import files
from typing import Any

import jinja2
from markupsafe import Markup

from aliquot.files import PAGES, Output, PathLike
from aliquot.planning.builder import builder_of, inputs_of
from aliquot.report import premises
from aliquot.report.bench import runs_of, sample_table, whole_samples
from aliquot.report.clock import Clock, Start
from aliquot.report.figures import pictures
from aliquot.report.outputs import clock_for
from aliquot.report.plate import legend, mapped_settings, plate_map
from aliquot.report.setting_up import general_instructions, setting_up
from aliquot.results import wording
from aliquot.results.blocks import Block, as_html
from aliquot.results.records import PlanRecord
from aliquot.tables.headings import NOT_READ
from aliquot.text import listed, number, printable, time_text

_SHEET_ROWS = 2_000


def write_report(plan: PlanRecord, path: PathLike, start: Start | None, overwrite: bool) -> None:
    output = Output(path, PAGES, inputs_of(plan), overwrite)
    output.check()
    output.write(page(plan, clock_for(plan, start)))


def page(plan: PlanRecord, clock: Clock | None = None) -> str:
    spec = builder_of(plan).spec
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, finalize=_harmless
    )
    template = environment.from_string(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    return template.render(
        title=plan.title or "Sampling plan",
        summary=wording.summary(plan),
        verdict=wording.verdict(plan),
        proven=plan.status == "optimal",
        warnings=plan.warnings,
        answer=_html([*wording.answer(plan), *wording.separations(plan), *wording.precision(plan)]),
        gains=_html(gains) if (gains := wording.gains(plan)) else None,
        **_bench(plan, clock),
        promise=plan.windows and wording.window_promise(plan, plan.windows),
        timed=plan.timed,
        most_rows=_SHEET_ROWS,
        pictures=pictures(plan),
        equations=spec.model.equations(),
        rivals=list(premises.rivals(spec)),
        inputs=_html(premises.inputs(spec)),
        assumptions=premises.assumptions(plan),
        proof=_html([*wording.proof(plan), wording.meaning(plan)]),
    )


def _bench(plan: PlanRecord, clock: Clock | None) -> dict[str, Any]:
    """Paper has the samples, or a plate's map. Inline readings stay in their instrument's file."""
    runs, plate = runs_of(plan), plan.plate
    on_map = tuple(setting.name for setting in mapped_settings(plan, plate)) if plate else ()
    conditions = setting_up(plan, runs, clock, on_map)
    table = sample_table(plan, clock, with_setting_up=False)
    kept = [j for j in range(len(table.header)) if j != 1 or runs != ["main"]]  # a lone run needs no column
    samples = [] if plate else [row for row in table.rows if row[0]][: _SHEET_ROWS + 1]
    if plate:
        times = dict.fromkeys(time_text(s.time, plan.time_digits) for s in whole_samples(plan) if plan.timed)
        same = len({tuple(plan.times(run)) for run in runs}) == 1 if times else False
        read = [f"Read each well at t = {listed(times, most=100)} {plan.time_unit}".strip() + "."] * same
    starts = {clock.text(run, 0) for run in runs} if clock else set()
    return {
        "has_sheet": bool(runs) and (plan.exact or bool(plan.rounded)),
        "start": starts.pop() if len(starts) == 1 else "",
        "conditions": _html([*[conditions] * bool(conditions.headers), *general_instructions(plan)]),
        "plate": plate and plate_map(plan, plate),
        "legend": plate and " ".join([legend(plan, plate), *read]),
        "header": [table.header[j] for j in kept],
        "rows": [[number(c, 14) if isinstance(c := row[j], float) else c for j in kept] for row in samples],
        "clock_column": kept.index(table.header.index("clock time")) if clock else None,
        "closed": NOT_READ,
    }


def _html(blocks: Iterable[Block]) -> Markup:
    return Markup(as_html(blocks))


def _harmless(value: object) -> object:
    return printable(value, keep="\n") if type(value) is str else value
