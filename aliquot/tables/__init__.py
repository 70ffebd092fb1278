"""The one reader of users' files: studies as text; data, schedules and prior draws as tables."""

from aliquot.tables.decoding import read_text
from aliquot.tables.readers import read_draws, read_schedule
from aliquot.tables.readings import Readings, read_data

__all__ = ["Readings", "read_data", "read_draws", "read_schedule", "read_text"]
