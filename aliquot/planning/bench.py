"""What a result must carry for the bench sheet, so that a saved one writes the same sheet."""

from __future__ import annotations

from typing import Any

import numpy as np

from aliquot.schedule import Schedule
from aliquot.study.candidates import Candidates
from aliquot.study.plate import laid_out
from aliquot.study.rounding import digits_for
from aliquot.study.spec import StudySpec
from aliquot.wells import Plate

# Where a study states no plate, fewer runs than these are more likely reactors or chambers than wells.
_READ_WELLS, _SAMPLED_WELLS = 6, 24


def bench_fields(spec: StudySpec, candidates: Candidates, schedule: Schedule) -> dict[str, Any]:
    """An inline instrument's last reading counts as a row of the `schedule`."""
    # A species that is measured as it is has its reading's unit.
    measured = {
        name: response.unit
        for name, response in spec.tables.measure.items()
        if name in spec.model.species and response.unit and response.formula in (None, name)
    }
    return {
        "units": measured | spec.tables.units,
        "plate": _plate(spec, schedule),
        "time_digits": digits_for(np.array([sample.time for sample in schedule]), candidates.time),
    }


def _plate(spec: StudySpec, schedule: Schedule) -> Plate | None:
    runs = list(dict.fromkeys(sample.run for sample in schedule))
    instruments = spec.tables.instruments.values()
    is_read_as_one = bool(instruments) and all(instrument.inline for instrument in instruments)
    seems_a_plate = (is_read_as_one and len(runs) >= _READ_WELLS) or (
        spec.sampling.same_times and len(runs) >= _SAMPLED_WELLS
    )
    return laid_out(spec, runs) if spec.tables.plate or seems_a_plate else None
