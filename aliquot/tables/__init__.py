"""The one reader of users' files: studies as text; data, schedules and prior draws as tables."""

from aliquot.tables.decoding import read_text
from aliquot.tables.plates import read_wells
from aliquot.tables.readers import read_draws, read_schedule
from aliquot.tables.readings import Readings, read_data
from aliquot.tables.samples import Bench
from aliquot.tables.settings import with_runs_named
from aliquot.tables.sheets import Book
from aliquot.tables.stated import Stated

__all__ = [
    "Bench",
    "Book",
    "Readings",
    "Stated",
    "read_data",
    "read_draws",
    "read_schedule",
    "read_text",
    "read_wells",
    "with_runs_named",
]
