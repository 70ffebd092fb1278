"""The files to take to the bench, as the plan's own methods write them."""

from __future__ import annotations

import tempfile
from pathlib import Path

from aliquot.api.results import Plan
from aliquot.web.state.pictures import matplotlib_lock


def written(plan: Plan, suffix: str, start: str | None, scratch: Path) -> bytes:
    with tempfile.TemporaryDirectory(dir=scratch) as folder:
        path = Path(folder, f"plan{suffix}")
        if suffix == ".html":
            with matplotlib_lock:
                plan.write_report(path, start=start)
        elif suffix == ".ics":
            plan.write_calendar(path, start or "")
        else:
            (plan.write_xlsx if suffix == ".xlsx" else plan.write_csv)(path, start=start)
        return path.read_bytes()
