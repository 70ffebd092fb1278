"""A fault in a study is named with its line, a caret and a remedy."""

import re

import pytest

import aliquot
from aliquot import InputError, Study

STUDY = """\
title = "Two steps"
[model]
reactions = [
    "A -> B ; k = k1",
    "B -> C ; k = k2",
]
initial = { A = 1 }
[constants]
T = 300
[parameters]
k1 = 0.7
k2 = { value = 0.2 }
[measure]
B = { sd = 0.1 }
[sampling]
times = { from = 1, to = 20, step = 1 }
samples = 3
"""

# What is replaced, its replacement, the line, the text above the caret, and words of the message.
FAULTS = [
    ("k = k2", "k = kk2", 5, "kk2", "Did you mean 'k2'"),
    ("k = k2", "rate = k2 * (B", 5, "(B", ""),
    ("samples = 3", "sampels = 3", 17, "sampels", "Did you mean `samples`"),
    ("[sampling]", "[samplng]", 15, "samplng", "Did you mean `sampling`"),
    ("samples = 3", "samples = 2.5", 17, "2.5", "whole number"),
    ("samples = 3", "samples = true", 17, "true", "must be a number"),
    ("samples = 3", 'samples = "3"', 17, '"3"', "without quotes"),
    ("samples = 3", 'criterion = "A"', 17, "criterion", "belongs under [design]"),
    ("samples = 3", 'time_unit = "s"', 17, "time_unit", "at the top of the file"),
    ("samples = 3", "exclude = [8, 20]", 17, "8", "two brackets"),
    ("samples = 3", "exclude = [[20, 8]]", 17, "[20", "Swap"),
    ("samples = 3", "exclude = [{ between = [0, 30], every = 24 }]", 17, "24", "never ends"),
    ("samples = 3", "quota = [{ between = [0, 2] }]", 17, "{", "`min`"),
    ("samples = 3", "quota = [{ between = [0, 2], min = 3, max = 2 }]", 17, "3", "more than `max`"),
    ("samples = 3", "budget = 10", 17, "10", "needs costs"),
    ("samples = 3", "[design]\ncriterion = 'd'", 18, "'d'", "Did you mean `D`"),
    ("samples = 3", "[design]\ncriterion = 'c'", 18, "'c'", "one target"),
    ("samples = 3", "[design]\nscale = 'absolute'", 18, "'absolute'", "for criteria A, c and E"),
    ("samples = 3", "[design]\nrobust = 'maximin'", 18, "'maximin'", "needs a prior"),
    ("samples = 3", "[design]\ntargets = ['k1', 'k1/k3']", 18, "k3", "k3"),
    ("samples = 3", "[prior]\nnodes = 3", 17, "prior", "No parameter has a prior"),
    ("samples = 3", "[grid]\nTT = [1, 2]", 18, "TT", "Did you mean `T`"),
    ("samples = 3", "[grid]\nT = [1, 1]", 18, "[1", "once"),
    ("samples = 3", "[runs.hot]\nconstants = { Tt = 350 }", 18, "350", "Did you mean 'T'"),
    ("samples = 3", "[runs.hot]\ntaken = [1, -2]", 18, "-2", "too early"),
    ("step = 1", "step = 0", 16, "0", "more than 0"),
    ("step = 1", "stepp = 1", 16, "stepp", "Did you mean `step`"),
    ("step = 1", "step = 1, count = 4", 16, "{", "either `step` or `count`"),
    ("to = 20, ", "", 16, "times", "`to` is missing"),
    ("from = 1, to = 20, step = 1", "from = 0, to = 9, count = 9, scale = 'log'", 16, "0", "start at 0"),
    ("sd = 0.1", "sd = -0.1", 14, "-0.1", "0 or more"),
    ("B = { sd = 0.1 }", "B = 0.1", 14, "0.1", "must be a table"),
    ("k1 = 0.7", "k1 = nan", 11, "nan", "finite"),
    ("value = 0.2", "value = 0.2, low = 1", 12, "{", "between `low` and `high`"),
    ("value = 0.2", 'value = 0.2, prior = "unifrom(0, 1)"', 12, '"unifrom', "uniform"),
    ('title = "Two steps"', "format = 2\nnew_key = 1", 1, "2", "newer release"),
]

NOT_TOML = [
    ("title =", "```toml\ntitle =", 1, "backticks"),
    ("k1 = 0.7", "k1 = 0,7", 11, "with a point"),
    ("k1 = 0.7", "k1 = .7", 11, "zero before"),
    ("k1 = 0.7", "k1 = 0.7 min", 11, "without its unit"),
    ("k1 = 0.7", "k1 = k2 * 2", 11, "in quotes"),
    ("k1 = 0.7", "α = 0.7", 11, "special letters"),
    ("k1 = 0.7", "k1 = 0.7\nk1 = 0.8", 12, "twice"),
    ('"Two steps"', "“Two steps”", 1, "straight quotes"),
    ("{ sd = 0.1 }", "{ sd = 0.1", 14, "one line"),
]


def message_of(old, new):
    assert STUDY.count(old) == 1
    with pytest.raises(InputError) as caught:
        Study.from_toml(STUDY.replace(old, new))
    return str(caught.value)


@pytest.mark.parametrize(("old", "new", "line", "pointed", "words"), FAULTS)
def test_a_fault_is_pointed_at(old, new, line, pointed, words):
    first, shown, caret = message_of(old, new).split("\n")
    assert first.startswith(f"the study, line {line}: ")
    assert words in first
    assert shown[caret.index("^") :].startswith(pointed)


@pytest.mark.parametrize(("old", "new", "line", "words"), NOT_TOML)
def test_bad_toml_gets_a_hint(old, new, line, words):
    message = message_of(old, new)
    assert f"line {line}: This is not valid TOML" in message
    assert words in message


def test_the_file_is_named(tmp_path):
    (path := tmp_path / "mine.toml").write_text(STUDY.replace("samples", "smples"))
    with pytest.raises(InputError, match=re.escape(f"{path}, line 17")):
        Study.load(path)


def test_a_fault_is_found_in_an_array_of_tables():
    doses = "".join(f"[[model.doses]]\ntime = 1\nspecies = '{name}'\namount = 1\n" for name in "AZ")
    with pytest.raises(InputError, match="line 24: model.doses, item 2, species"):
        Study.from_toml(STUDY + doses)


def test_python_tables_name_the_place_and_show_the_formula(decay):
    with pytest.raises(InputError) as caught:
        decay(measure={"y": {"formula": "a * exp(-kk * t)", "sd": 1}})
    first, formula, caret = str(caught.value).split("\n")
    assert first.startswith("measure.y.formula: ")
    assert formula[caret.index("^") :].startswith("kk")


@pytest.mark.parametrize(
    ("old", "words"),
    [
        ("samples = 3", "how many samples"),
        ("B = { sd = 0.1 }", "Nothing is measured"),
        ("times = {", "times"),
    ],
)
def test_what_only_planning_needs_is_asked_for_by_plan(old, words):
    study = Study.from_toml(STUDY.replace(old, f"# {old}"))
    with pytest.raises(InputError, match=words):
        aliquot.plan(study)


def test_replace_checks_its_keys_and_values(decay):
    with pytest.raises(InputError, match="Did you mean `min_spacing`"):
        decay().replace(min_spaceing=1)
    with pytest.raises(InputError, match="sampling.samples: This must be a whole number"):
        decay().replace(samples=0)


def test_control_characters_in_a_message_are_spelt_out(cli, tmp_path):
    (tmp_path / "s.toml").write_text('"\\u001b[2J" = 1\n')
    done = cli("plan", "s.toml")
    assert done.status == 2
    assert "\x1b" not in done.err
    assert "\\x1b[2J" in done.err
