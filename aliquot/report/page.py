"""The report: one HTML file that loads nothing and runs nothing."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from importlib.resources import files

import jinja2
from markupsafe import Markup

from aliquot.files import PAGES, Output, PathLike
from aliquot.planning.builder import builder_of, inputs_of
from aliquot.report import premises
from aliquot.report.bench import bench_sheet
from aliquot.report.figures import pictures
from aliquot.results import wording
from aliquot.results.blocks import Block, as_html
from aliquot.results.records import PlanRecord
from aliquot.text import printable, time_text

_SHEET_ROWS = 2_000


def write_report(plan: PlanRecord, path: PathLike, overwrite: bool) -> None:
    output = Output(path, PAGES, inputs_of(plan), overwrite)
    output.check()
    output.write(page(plan))


def page(plan: PlanRecord) -> str:
    spec = builder_of(plan).spec
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, finalize=_harmless
    )
    template = environment.from_string(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    header, *rows = itertools.islice(bench_sheet(plan), _SHEET_ROWS + 2)
    kept = [j for j in range(len(header)) if j != 1 or plan.runs != ("main",)]  # a lone run needs no column
    conditions = premises.conditions(plan)
    return template.render(
        title=plan.title or "Sampling plan",
        summary=wording.summary(plan),
        verdict=wording.verdict(plan),
        proven=plan.status == "optimal",
        warnings=plan.warnings,
        answer=_html([*wording.answer(plan), *wording.precision(plan)]),
        gains=_html(gains) if (gains := wording.gains(plan)) else None,
        conditions=_html([conditions] if conditions.headers else []),
        header=[header[j] for j in kept],
        rows=[[time_text(row[j]) if isinstance(row[j], float) else row[j] for j in kept] for row in rows],
        promise=plan.windows and wording.window_promise(plan, plan.windows),
        timed=plan.timed,
        most_rows=_SHEET_ROWS,
        pictures=pictures(plan),
        equations=spec.model.equations(),
        inputs=_html(premises.inputs(spec)),
        assumptions=premises.assumptions(plan),
        proof=_html([*wording.proof(plan), wording.meaning(plan)]),
    )


def _html(blocks: Iterable[Block]) -> Markup:
    return Markup(as_html(blocks))


def _harmless(value: object) -> object:
    return printable(value, keep="\n") if type(value) is str else value
