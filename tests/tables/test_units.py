"""Units of time and of readings."""

import pytest

from aliquot.tables.units import conversion, same_unit, seconds_in

DAY = 24 * 60 * 60
SECONDS = {
    "fs femtoseconds": 1e-15,
    "ps picosecond": 1e-12,
    "ns nanoseconds": 1e-9,
    "us µs μs microseconds": 1e-6,
    "ms msec milliseconds": 1e-3,
    "s sec secs Seconds sek": 1,
    "min min. mins MIN minutes": 60,
    "h hr hrs hours Std": 60 * 60,
    "d days": DAY,
    "wk weeks": 7 * DAY,
    "y yr years": 365.25 * DAY,
    "m hs ds ticks": None,
}


@pytest.mark.parametrize("units", SECONDS)
def test_each_unit_of_time_has_its_length(units):
    assert {seconds_in(unit) for unit in units.split()} == {SECONDS[units]}


KINDS = [
    "M|mol/L|mol/l|mol/dm3|mol/dm³|mol dm-3|mol dm⁻³|mol·L−1|mol.l^-1|mol_per_l|kmol/m3|mmol/mL|molar|MOL/L",
    "mM|mmol/L|mol/m^3|millimolar|µmol/cm3|mmol per litre",
    "uM|µM|μmol/L|nmol/ml",
    "nM|nmol/L|pmol/mL",
    "pM|fmol/mL",
    "nm",
    "mm",
    "m",
    "um|µm",
    "mg/L|µg/mL|g/m3|mg l-1",
    "mg/dL",
    "mg/kg|ug/g",
    "µmol/mol",
    "mS",
    "ms|msec",
    "mPa",
    "MPa",
    "mbar|hPa",
    "%|percent|pct",
    "mol%|mol %",
    "mAU|mau",
    "AU",
    "uU/mL|µU/ml",
    "1/min|min-1|min⁻¹",
    "1/s",
    "min|minutes",
    "mol/(L s)|mol/(L·s)",
]


def test_units_are_the_same_just_when_they_mean_the_same():
    units = [(unit, kind) for kind in KINDS for unit in kind.split("|")]
    wrong = [(a, b) for a, one in units for b, other in units if same_unit(a, b) != (one == other)]
    assert not wrong


def test_capitals_throughout_and_an_unstated_unit_contradict_nothing():
    assert same_unit("NM", "nM") and same_unit("nm", "NM") and same_unit("", "nM") and same_unit("nM", "")
    assert not same_unit("NM", "mM")


def test_conversion_is_within_a_kind():
    assert conversion("mM", "mol/dm3") == pytest.approx(1e-3)
    assert conversion("mL/min", "L/h") == pytest.approx(0.06)
    assert conversion("mg", "g") == conversion("mbar", "bar") == conversion("mm", "m") == 1e-3
    assert conversion("bar", "kPa") == 100 and conversion("min", "s") == 60
    assert conversion("mM", "mg/L") is None
