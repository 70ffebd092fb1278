"""Reading the values of options: times, ranges, targets and output paths."""

from collections.abc import Collection, Sequence
from pathlib import Path

from aliquot.errors import InputError
from aliquot.files import WORKBOOKS, Output, same_file
from aliquot.text import shorten


def times_from(text: str) -> list[float]:
    """`1,2,2,4`, `0:5:0.1` or a mixture. Repeats are kept."""
    from aliquot.study.times import to_time, to_times

    times: list[float] = []
    for part in text.replace(",", " ").split() or [""]:
        try:
            if part == "steady":
                times.append(to_time(part))
                continue
            numbers = [float(number) for number in part.split(":")]
            if len(numbers) == 3:
                times += to_times(dict(zip(("from", "to", "step"), numbers, strict=True))).tolist()
            else:
                (only,) = numbers
                times.append(to_time(only))
        except InputError as error:
            raise InputError(f"--times, at `{shorten(part)}`: {error}") from None
        except ValueError:
            raise InputError(
                f"--times cannot read `{shorten(part)}`. Write times without units, as in 1,2.5,4, "
                "or from:to:step, as in 0:5:0.1."
            ) from None
    return times


def schedule_from(times: str | None, file: Path | None, *, needed: bool) -> list[float] | Path | None:
    """The user's own schedule, from --times or from --schedule."""
    given = (times is not None) + (file is not None)
    if given > 1 or (needed and not given):
        raise InputError("Give your schedule in one way: --times 1,2,4 or --schedule FILE.")
    return file if times is None else times_from(times)


def sizes_from(text: str) -> Sequence[int]:
    """`4:20`, `4:20:2` or `4,8,16`, with both ends included."""
    try:
        if ":" not in text:
            return [int(part) for part in text.split(",")]
        first, last, *step = (int(part) for part in text.split(":"))
        return range(first, last + 1, *step)
    except (ValueError, TypeError):
        raise InputError(f"--samples cannot read `{shorten(text)}`. Write 4:20, 4:20:2 or 4,8,16.") from None


def target_from(texts: Sequence[str]) -> float | dict[str, float] | None:
    """`10%` or `0.1` for everything, or `k1=5%` once for each name."""
    shares = {}
    for text in texts:
        name, _, amount = (part.strip() for part in text.rpartition("="))
        try:
            share = float(amount.removesuffix("%"))
        except ValueError:
            share = 0.0
        if not 0 < share < (1e6 if amount.endswith("%") else 1):
            raise InputError(f"--target cannot read `{shorten(text)}`. Write 10%, 0.1 or k1=5%.")
        shares[name] = share / 100 if amount.endswith("%") else share
    if len(shares) < len(texts) or ("" in shares and len(shares) > 1):
        raise InputError("Give --target once without a name, or once for each name, as in --target k1=5%.")
    return shares.get("") or shares or None


def power_from(text: str | None) -> float | None:
    """`90%` or `0.9`."""
    if text is None:
        return None
    try:
        chance = float(text.strip().removesuffix("%")) / (100 if text.strip().endswith("%") else 1)
    except ValueError:
        chance = 0.0
    if not 0 < chance < 1:
        raise InputError(f"--power cannot use `{shorten(text)}`. Write a chance below 100%, as 90% or 0.9.")
    return chance


def starts_from(texts: Sequence[str], time_unit: str, *, needed: bool) -> dict[str, str] | None:
    """`2027-01-04 08:30` for all runs, and `hot@2027-01-05 08:30` for one."""
    starts = {run.strip(): moment for run, _, moment in (text.rpartition("@") for text in texts)}
    if needed and not starts:
        raise InputError('--calendar needs the start, as in --start "2027-01-04 08:30".')
    if len(starts) < len(texts):
        raise InputError(
            'Give --start once for all runs, and at most once for each, as in "hot@2027-01-04 08:30".'
        )
    if starts:
        from aliquot.report.clock import Clock

        Clock(starts, time_unit)  # a fault is told before the search
    return starts or None


def check_outputs(
    inputs: Sequence[Path], *outputs: tuple[Path | None, Collection[str] | None], force: bool
) -> None:
    """No output may be unwritable, an input or another output, nor without `force` the user's work."""
    earlier: list[Path] = []
    for path, suffixes in outputs:
        if path is None:
            continue
        if suffixes is None and path.suffix.lower() in (".xlsx", ".xls", ".ods", ".toml"):
            workbook = " For a workbook, use --xlsx." if any(s == WORKBOOKS for _, s in outputs) else ""
            raise InputError(f"Cannot write {path}: the table is CSV, so end the name in .csv.{workbook}")
        if any(same_file(path, other) for other in earlier):
            raise InputError(f"Cannot write {path}: this command also uses that file. Choose another name.")
        Output(path, suffixes, inputs, force).check()
        earlier.append(path)
