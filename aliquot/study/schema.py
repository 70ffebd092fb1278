"""The tables of a study, key by key. What one key means for another is checked in `checks`."""

from __future__ import annotations

import datetime
import math
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainValidator

from aliquot.errors import InputError
from aliquot.study.criteria import CRITERIA
from aliquot.study.fields import (
    Count,
    Flag,
    Formula,
    Gap,
    Interval,
    Limit,
    NonNegative,
    Number,
    Positive,
    PositiveCount,
    Share,
    Table,
    Text,
    UnknownKeyError,
    described,
    one_of,
    short_for,
    to_number,
)
from aliquot.study.ranges import Levels, RangeTable
from aliquot.study.taken import Taken
from aliquot.study.times import Time, Times

FORMAT = 1


class StepsTable(Table):
    steps: list[tuple[Formula, Formula]]


def _constant(given: Any) -> float | StepsTable:
    return StepsTable.read(given) if isinstance(given, Mapping) else to_number(given)


Constant = Annotated[float | StepsTable, PlainValidator(_constant)]


class DoseTable(Table):
    time: Formula
    species: Text
    amount: Formula


class ModelTable(Table):
    reactions: list[Text] = []
    odes: dict[Text, Formula] = {}
    define: dict[Text, Formula] = {}
    initial: dict[Text, Formula] = {}
    doses: list[DoseTable] = []
    sbml: Text | None = None


class ParameterTable(Table):
    value: Number
    prior: Any = None
    low: Limit = -math.inf
    high: Limit = math.inf


class RivalTable(ModelTable):
    parameters: dict[Text, Annotated[ParameterTable, short_for("value")]] = {}


class PriorTable(Table):
    nodes: PositiveCount | None = None
    samples: Text | None = None


class DriftTable(Table):
    sd: NonNegative
    time: Positive | None = None


class VariationTable(Table):
    sd: NonNegative = 0.0
    cv: NonNegative = 0.0


class ResponseTable(Table):
    formula: Text | None = None
    sd: NonNegative = 0.0
    cv: NonNegative = 0.0
    loq: Number | None = None
    drift: DriftTable | None = None
    unit: Text = ""


class NoiseTable(Table):
    correlation: list[tuple[Text, Text, Number]] = []
    between_runs: dict[Text, VariationTable] = {}
    time_sd: NonNegative = 0.0
    dilution_cv: NonNegative = 0.0


class ExcludeTable(Table):
    between: Interval
    every: Positive | None = None


def _exclusion(given: Any) -> Any:
    if not isinstance(given, Mapping) and not hasattr(given, "__len__"):
        raise InputError("`exclude` is a list of intervals, so even one needs two brackets: [[8, 20]].")
    return given


class QuotaTable(Table):
    between: Interval
    min: Count | None = None
    max: Count | None = None


class SamplingTable(Table):
    times: Times | None = None
    samples: PositiveCount | None = None
    min_spacing: Positive | None = None
    max_replicates: PositiveCount | None = None
    exclude: list[Annotated[ExcludeTable, short_for("between"), BeforeValidator(_exclusion)]] = []
    require: list[Time] = []
    quota: list[QuotaTable] = []
    max_distinct_times: PositiveCount | None = None
    cost: Formula | None = None
    budget: Positive | None = None
    max_runs: PositiveCount | None = None
    max_repeats: PositiveCount | None = None
    same_times: Flag = False
    min_per_run: PositiveCount | None = None
    max_per_run: PositiveCount | None = None
    run_cost: Formula | None = None


class InstrumentTable(Table):
    measures: list[Text]
    inline: Flag = False
    times: Times | None = None
    cost: Formula | None = None
    setup_cost: NonNegative | None = None
    min_spacing: Positive | None = None
    min_samples: Count | None = None
    max_samples: Count | None = None


class RunTable(Table):
    constants: dict[Text, Constant] = {}
    initial: dict[Text, Formula] = {}
    doses: list[DoseTable] | None = None
    times: Times | None = None
    min_samples: Count | None = None
    max_samples: Count | None = None
    cost: NonNegative | None = None
    taken: Taken = []
    finished: list[Taken] = []


class PlateTable(Table):
    wells: PositiveCount = 96
    empty: list[Text] = []
    layout: dict[Text, Text] = {}


def _start(given: Any) -> str:
    if not isinstance(given, str | datetime.date | datetime.time):
        raise InputError(
            f'The start is a time such as "09:30" or "2026-03-02 09:30", not {described(given)}.'
        )
    return str(given)


def _column(given: Any) -> str | int:
    if isinstance(given, bool) or not isinstance(given, str | int):
        raise InputError(f"A column is its heading in quotes, or its number, not {described(given)}.")
    return given


class DataTable(Table):
    sheet: Text | None = None
    columns: dict[Text, Annotated[str | int, PlainValidator(_column)]] = {}
    runs: dict[Text, Text] = {}
    responses: dict[Text, Text] = {}
    ignore: list[Annotated[str | int, PlainValidator(_column)]] = []
    start: Annotated[str, PlainValidator(_start)] | None = None


class LimitTable(Table):
    formula: Text | None = None
    min: Number | None = None
    max: Number | None = None


def _setting(given: Any) -> str | float | StepsTable:
    return given if isinstance(given, str) else _constant(given)


class TargetTable(Table):
    name: Text
    predict: Text | None = None
    time: Time | None = None
    when: Text | None = None
    reaches: Number | None = None
    at: dict[Text, Annotated[str | float | StepsTable, PlainValidator(_setting)]] = {}


def _target(given: Any) -> str | TargetTable:
    if not isinstance(given, str | Mapping):
        raise InputError(f"A target is a formula in quotes, or a table in braces, not {described(given)}.")
    return given if isinstance(given, str) else TargetTable.read(given)


class DesignTable(Table):
    criterion: Annotated[str, one_of(*CRITERIA)] = "D"
    targets: list[Annotated[str | TargetTable, PlainValidator(_target)]] | None = None
    scale: Annotated[str, one_of("relative", "absolute")] | None = None
    min_separation: Positive | None = None
    truth: Annotated[str, one_of("main", "each")] | None = None
    exact: Flag = True
    robust: Annotated[str, one_of("local", "bayes", "mean", "efficiency", "maximin")] | None = None
    engine: Annotated[str, one_of("auto", "search", "misocp")] = "auto"
    spread: Share = 0.0
    gap: Gap = 1e-6
    time_limit: Positive = 60.0


class StudyTables(Table):
    format: PositiveCount = FORMAT
    title: Text = ""
    time_unit: Text = ""
    model: ModelTable = Field(default_factory=ModelTable)
    constants: dict[Text, Constant] = {}
    parameters: dict[Text, Annotated[ParameterTable, short_for("value")]] = {}
    prior: PriorTable | None = None
    rivals: dict[Text, RivalTable] = {}
    measure: dict[Text, ResponseTable] = {}
    noise: NoiseTable = Field(default_factory=NoiseTable)
    instruments: dict[Text, InstrumentTable] = {}
    sampling: SamplingTable = Field(default_factory=SamplingTable)
    grid: dict[Text, Levels] = {}
    vary: dict[Text, RangeTable] = {}
    runs: dict[Text, RunTable] = {}
    units: dict[Text, Text] = {}
    plate: PlateTable | None = None
    data: DataTable = Field(default_factory=DataTable)
    limits: dict[Text, LimitTable] = {}
    design: DesignTable = Field(default_factory=DesignTable)

    @property
    def inline_only(self) -> set[str]:
        """The responses whose readings are never samples, and so have no error of timing or dilution."""
        inline, sampled = (
            {name for table in self.instruments.values() if table.inline == kind for name in table.measures}
            for kind in (True, False)
        )
        return inline - sampled

    @property
    def is_plate(self) -> bool:
        return bool(self.instruments) and all(table.inline for table in self.instruments.values())


_HOMES: dict[str, type[Table]] = {
    "at the top of the file, before any [table]": StudyTables,
    "under [sampling]": SamplingTable,
    "under [design]": DesignTable,
    "under [model]": ModelTable,
    "under [noise]": NoiseTable,
    "under [prior]": PriorTable,
    "under a [runs.NAME] table": RunTable,
    "under an [instruments.NAME] table": InstrumentTable,
    "under [data]": DataTable,
}


def read_tables(given: Mapping[str, Any]) -> StudyTables:
    # A later format may have keys that we do not know, so this comes before any complaint about those.
    version = given.get("format", FORMAT)
    if isinstance(version, int) and version > FORMAT:
        raise InputError(
            f"This study has format {described(version)}, and this release of Aliquot reads format {FORMAT}. "
            "Install a newer release.",
            place=("format",),
        )
    try:
        return StudyTables.read(given)
    except UnknownKeyError as error:
        raise _with_home(error) from None


def _with_home(error: InputError) -> InputError:
    """A key that is right, but under another heading, is told where to go."""
    key = error.place[-1]
    home = next((words for words, table in _HOMES.items() if key in table.known_keys()), None)
    if home is None or len(error.place) > 2:
        return error
    nearby = str(error).partition(". ")[2]
    also = f" {nearby}" if nearby.startswith("Did") else ""
    return InputError(f"Unknown key `{key}` here: it belongs {home}.{also}", place=error.place, key=True)
