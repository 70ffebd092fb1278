"""Whatever a study holds, only our own errors come out."""

import copy
import tomllib

import pytest
import tomlkit
from hypothesis import given, settings
from hypothesis import strategies as st

import aliquot
from aliquot import AliquotError, InputError, Study
from aliquot.examples import NAMES, example_text
from aliquot.study import schema
from aliquot.study.fields import Table
from aliquot.study.times import TimeGrid

TEXTS = [example_text(name) for name in NAMES]
CLOSED_FORM = """
constants = { T = 1 }
parameters = { a = 2, k = { value = 0.25, prior = "uniform(0.1, 0.4)" } }
prior = { nodes = 2 }
measure = { y = { formula = "a * exp(-k * T * t)", sd = 0.02, cv = 0.1, loq = 0.01 } }
design = { criterion = "A", targets = ["k", "a / k"], exact = true, gap = 0.001 }
runs.one = { constants = { T = 2 }, taken = [1], max_samples = 2, cost = 1 }
runs.two = { times = [1, 2, 3], min_samples = 1 }
[sampling]
times = { from = 0, to = 6, step = 1 }
samples = 3
min_spacing = 1
exclude = [[4, 5]]
require = [1]
quota = [{ between = [0, 2], max = 2 }]
cost = "1 + t"
budget = 20
"""

TABLES = [t for t in vars(schema).values() if isinstance(t, type) and issubclass(t, Table)] + [TimeGrid]
KEYS = st.sampled_from(sorted({key for table in TABLES for key in table.known_keys()} | {"A", "T", "k", ""}))
NUMBERS = st.sampled_from([0, 1, 2, 3, -1, 0.5, 1e-300, 1e299, 10**30, float("inf"), float("nan")])
WORDS = st.sampled_from(
    ["", "A", "k", "t", "1/0", "log", "D", "G", "maximin", "normal(0, 1)", "A -> B", "\0"]
)
VALUES = st.recursive(
    NUMBERS | WORDS | st.booleans() | st.dates(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=5,
)


def places(node):
    for key in list(node) if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


@st.composite
def altered(draw, texts, values=VALUES):
    tables = tomllib.loads(draw(st.sampled_from(texts)))
    for _ in range(draw(st.integers(1, 2))):
        node, key = draw(st.sampled_from(list(places(tables))))
        action = draw(st.sampled_from(["set", "set", "add", "remove"]))
        if action == "remove":
            del node[key]
        else:
            node[draw(KEYS) if action == "add" and isinstance(node, dict) else key] = copy.deepcopy(
                draw(values)
            )
    return tables


def read(make):
    try:
        study = make()
        assert len(study.candidates) > 0
    except InputError as error:
        assert str(error)
        assert "pydantic" not in str(error)


@settings(max_examples=300)
@given(st.sampled_from(TEXTS), st.data())
def test_damaged_text(text, data):
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(text)))
        insert = data.draw(st.text("[]{}\"'=,.#\n\\ -−e019aα", max_size=3) | st.text(max_size=2))
        text = text[:start] + insert + text[start + data.draw(st.integers(0, 4)) :]
    read(lambda: Study.from_toml(text))


@settings(max_examples=300)
@given(altered([*TEXTS, CLOSED_FORM]))
def test_wrong_values_in_a_file_and_in_python(tables):
    read(lambda: Study.from_toml(tomlkit.dumps(tables)))
    read(lambda: Study(**tables))


@settings(max_examples=150)
@given(altered([CLOSED_FORM], NUMBERS | WORDS))
@pytest.mark.filterwarnings("error")
def test_whatever_is_accepted_is_planned_or_explained(tables):
    try:
        plan = aliquot.plan(Study(**tables), time_limit=2, cache=False)
    except AliquotError as error:
        assert str(error)
    else:
        assert plan.bound is None or plan.value <= plan.bound * (1 + 1e-9)
        assert repr(aliquot.Plan.from_json(plan.to_json())) == repr(plan)
