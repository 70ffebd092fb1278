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


def bench_fields(spec: StudySpec, candidates: Candidates, schedule: Schedule) -> dict[str, Any]:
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
    return laid_out(spec, runs) if spec.tables.plate else None
