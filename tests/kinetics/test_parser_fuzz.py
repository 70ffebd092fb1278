"""Mutated copies of the project's own formulas and reactions give a result or a clear error."""

import random
import re
import tracemalloc
from contextlib import suppress
from pathlib import Path

import pytest

from kinetics import ModelError
from kinetics.formulas.graph import TIME
from kinetics.formulas.numeric import evaluate
from kinetics.formulas.parser import parse
from kinetics.formulas.printing import show
from kinetics.reactions import parse_reaction, terms_in

ROOT = Path(__file__).parents[2]
PIECES = [
    *"()[],;+-*/^<>=.0½²⁻∅≤⇌µ \n\0\u0301\ud800",
    *["if(", " and ", " or ", "not ", "pi", "erf(", "tan(", "<=", "->", "<=>", "1e308", "1e-400", "9" * 400],
]


def originals():
    texts = re.findall(r"`(.+?)`", (ROOT / "docs/reference/formulas.md").read_text(encoding="utf-8"))
    for path in sorted((ROOT / "examples").rglob("*.toml")):
        texts += re.findall(r'"(.+?)"', path.read_text(encoding="utf-8"))
    return [text for text in texts if re.search(r"[*(;]", text)]


def mutated(text, texts, rng):
    for _ in range(rng.randint(1, 3)):
        start = rng.randint(0, len(text))
        end, other = start + rng.choice([0, 0, 1, 2, 6]), rng.choice(texts)
        repeated = text[start:end] * rng.choice([2, 60, 1000])
        new = rng.choice(
            ["", rng.choice(PIECES), rng.choice(PIECES), other[rng.randrange(len(other)) :], repeated]
        )
        text = text[:start] + new + text[end:]
    return text


def read(text, names):
    """The formulas in a text, each of which must print and evaluate."""
    if ";" in text:
        species = [term.species.text for term in terms_in(text, ())]
        kinds = dict.fromkeys(names, "parameter") | dict.fromkeys(species, "species")
        found = [flux.rate for flux in parse_reaction(text, kinds)]
    else:
        found = [parse(text, names)]
    assert all(map(show, found))
    evaluate(found, dict.fromkeys([TIME.name, *(name for expr in found for name in expr.names)], 0.7))
    return found


def test_mutated_text_gives_a_result_or_a_clear_error(seed=0, count=1500):
    rng, texts, accepted, messages = random.Random(seed), originals(), 0, []
    for _ in range(count):
        text = rng.choice(texts)
        names = set(re.findall(r"\b[^\W\d]\w*\b(?!\()", text)) - {"t"}
        try:
            accepted += bool(read(mutated(text, texts, rng), names))
        except ModelError as error:
            messages.append(error.message)
    assert min(accepted, len(messages)) > count / 20
    assert all(len(message.split()) > 2 for message in messages)


@pytest.mark.parametrize(
    "text",
    [
        "if(" * 49 + "x" + ",1,2)" * 49,
        "if(" * 3000,
        "not " * 2000 + "x",
        "x<" * 2000 + "x",
        "x or " * 1000 + "x",
        "tan(" * 48 + "x" + ")" * 48,
        "(1<" * 48 + "x" + "<2)" * 48,
        "[" * 9000,
        "9^" * 40 + "9",
        "A + " * 1000 + "A -> B ; k = x",
    ],
    ids=lambda text: text[:8],
)
def test_text_that_multiplies_stays_within_bounded_memory(text):
    tracemalloc.start()
    try:
        with suppress(ModelError):
            read(text, {"x"})
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()
