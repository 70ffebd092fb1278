"""What the forms do to a study's text, and what the page may read and keep. No browser is needed."""

import re
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from serving import DECAY

import aliquot
import kinetics
from aliquot import InputError
from aliquot.examples import NAMES, example_text
from aliquot.study import moving
from aliquot.web.forms import drafting, notations
from aliquot.web.forms.drafting import MODEL, with_reactions, with_values
from aliquot.web.state import uploads
from aliquot.web.state.draft import Version
from aliquot.web.state.uploads import Uploads
from aliquot.web.state.workspace import BLANK

COMMENTED = """\
[model]
reactions = [
    # the fast one
    "A -> B ; k = k1",   # from the thesis
    "B -> C ; k = k2",   # a guess
]
initial = { A = 0.10 }   # mol/L

[parameters]
k1 = 1e-3                # per second
k2 = { value = 5e-4, low = 0 }

[measure]
A = { sd = 0.01 }
C = { sd = 0.01 }
"""


def test_a_scheme_on_paper_becomes_a_study():
    text = with_reactions(
        BLANK, MODEL, " E + S ⇌ ES\n\nES -> E + f P ; rate = kcat * ES * exp(-t / tau)\n2 P + [H+] -> 0"
    )
    model = aliquot.Study.from_toml(text).model
    assert list(model.parameters) == ["kf1", "kr1", "f", "kcat", "tau", "k3"]
    assert tomllib.loads(text)["model"]["initial"] == {"E": 1, "S": 1, "H+": 1}
    assert model.species == ("E", "S", "ES", "P", "H+")


def test_a_new_rate_constant_takes_no_name_that_is_in_use():
    text = with_reactions(
        COMMENTED + "[constants]\nk3 = 1\n", MODEL, "X -> A\nA -> B ; k = k1\nB -> C ; k = k2"
    )
    assert tomllib.loads(text)["model"]["reactions"][0] == "X -> A ; k = k4"
    assert re.findall("#.*", text) == re.findall("#.*", COMMENTED)


def test_what_only_a_removed_reaction_used_goes_and_the_rest_keeps_its_spelling():
    lines = COMMENTED.splitlines(keepends=True)
    kept = "".join(line for line in lines if "k2" not in line and not line.startswith("C"))
    assert with_reactions(COMMENTED, MODEL, "A -> B ; k = k1") == kept


@pytest.mark.parametrize("elsewhere", ['[model.define]\nx = "2 * k2"', '[runs.a]\ninitial = { A = "k2" }'])
def test_a_parameter_that_is_used_elsewhere_stays(elsewhere):
    assert (
        "k2" in tomllib.loads(with_reactions(COMMENTED + elsewhere, MODEL, "A -> B ; k = k1"))["parameters"]
    )


def test_a_renamed_species_or_parameter_keeps_its_values_and_its_line():
    text = COMMENTED + "[grid]\nA = [1, 2]\n"
    renamed = with_reactions(text, MODEL, "ester -> B ; k = kh\nB -> C ; k = k2")
    assert renamed == re.sub(r"\bA\b", "ester", text).replace("k1", "kh")


def test_a_species_that_is_left_in_a_rate_does_not_become_a_parameter():
    text = with_reactions(example_text("paper"), MODEL, "X -> B ; rate = k1 * A^a\nB -> C ; rate = k2 * B^b")
    with pytest.raises(InputError, match="Unknown name 'A'"):
        aliquot.Study.from_toml(text)


@pytest.mark.parametrize(
    "text", ["parameters.k = 1\n", "[parameters.k]\nvalue = 1\n", "parameters = { j = 2, k = 1 }  # all\n"]
)
def test_a_key_is_renamed_in_any_style(text):
    assert tomllib.loads(moving.renamed(text, ("parameters",), "k", "n")) == tomllib.loads(
        text.replace("k", "n")
    )


def test_a_half_typed_line_removes_nothing():
    before, after = (
        tomllib.loads(t) for t in (COMMENTED, with_reactions(COMMENTED, MODEL, "A -> B ; k = k1\nB -"))
    )
    assert (after["parameters"], after["measure"]) == (before["parameters"], before["measure"])


@pytest.mark.parametrize("name", NAMES)
def test_retyping_an_examples_reactions_changes_nothing(name):
    text = example_text(name)
    tables = tomllib.loads(text)
    assert with_reactions(text, MODEL, "\n".join(drafting.reactions_of(tables, MODEL))) == text


@given(st.sampled_from(NAMES), st.text("AB2k[]+-> <=;,()*^\"'\\#é5.\n", max_size=30))
def test_whatever_is_typed_as_a_scheme_stays_in_its_place(name, typed):
    before = tomllib.loads(example_text(name))
    after = tomllib.loads(with_reactions(example_text(name), MODEL, typed))
    lines = [line.strip() for line in typed.splitlines() if line.strip()]
    assert all(map(str.startswith, drafting.reactions_of(after, MODEL), lines))
    assert len(drafting.reactions_of(after, MODEL)) == len(lines)
    assert (after["title"], after["sampling"]) == (before["title"], before["sampling"])


PLACES = [
    ("title",),
    ("sampling", "samples"),
    ("sampling", "budget"),
    ("model", "initial", "[X+]"),
    ("measure", "new", "drift", "sd"),
    ("noise", "between_runs", "new", "cv"),
    ("design", "gap"),
    ("grid", "new"),
    ("rivals", "a b", "reactions"),
]


@given(
    st.sampled_from(NAMES),
    st.sampled_from(PLACES),
    st.one_of(st.floats(allow_nan=False), st.text(max_size=8), st.lists(st.integers(-9, 9), max_size=3)),
)
def test_a_value_lands_at_its_place_and_every_comment_stays(name, place, value):
    text = with_values(example_text(name), {place: value})
    assert drafting.stated(tomllib.loads(text), place) == value
    assert all(comment in text for comment in re.findall("#.*", example_text(name)))


@pytest.mark.parametrize(
    ("place", "value"),
    [
        (("parameters", "k", "prior"), "uniform(0, 1)"),
        (("noise", "between_runs", "a", "cv"), 0.1),
        (("measure", "y", "drift", "sd"), 0.1),
        (("design", "criterion"), "A"),
    ],
)
def test_emptying_a_field_leaves_the_study_as_simple_as_it_was(place, value):
    filled = with_values(DECAY, {place: value})
    aliquot.Study.from_toml(filled)
    assert with_values(filled, {place: None}) == DECAY


@pytest.mark.parametrize(
    ("notation", "typed", "value"),
    [
        ("NUMBER", "1e-05", 1e-5),
        ("NUMBER", "0,5", "0,5"),
        ("NUMBER", "2 * A0", "2 * A0"),
        ("NUMBER", "{ steps = [[0, 1], [5, 2]] }", {"steps": [[0, 1], [5, 2]]}),
        ("PERCENT", "7", 0.07),
        ("NUMBERS", "0.5, 1, 2 to 8 step 2, steady", [0.5, 1, {"from": 2, "to": 8, "step": 2}, "steady"]),
        ("NUMBERS", "1,2", ["1,2"]),
        ("RANGE", "-5 to 5", {"from": -5, "to": 5}),
        ("RANGE", '{ from = 1, to = 5, scale = "log" }', {"from": 1, "to": 5, "scale": "log"}),
        ("INTERVALS", "3 to 5, 9 to 23 every 24", [[3, 5], {"between": [9, 23], "every": 24}]),
        ("NAMES", "k1, max(k1, k2)", ["k1", "max(k1, k2)"]),
        ("NAMES", '[{ name = "x", predict = "A" }]', [{"name": "x", "predict": "A"}]),
        ("TEXT", "[1]", "[1]"),
        ("TEXT", "", None),
    ],
)
def test_a_field_shows_what_it_reads(notation, typed, value):
    own = getattr(notations, notation)
    assert (own.read(typed), own.show(value)) == (value, typed)


def test_an_outline_knows_functions_laws_and_spellings():
    found = kinetics.outline(
        ["5HT + 2B -> C ; k = µ * sqrt(T) * pi"], ["if(t > x and not y > 1, 1, 0)"], ["5HT", "[T]", "z"]
    )
    assert found == (("5HT", "B", "C"), ("5HT", "B"), ("μ", "x", "y"), {"5HT", "[T]"}, ((),))


@pytest.mark.parametrize("key", ["[model]\nsbml", "[prior]\nsamples", "[rivals.other]\nsbml"])
@pytest.mark.parametrize("name", ["../outside.txt", "{outside}", "link.txt", "inner/../../outside.txt"])
def test_no_key_reads_beyond_the_studys_folder(tmp_path, key, name):
    (outside := tmp_path / "outside.txt").write_text("k\n0.2\n0.3\n")
    (folder := tmp_path / "lab").mkdir()
    (folder / "link.txt").symlink_to(outside)
    text = f"{DECAY}{key} = '{name.format(outside=outside)}'\n"
    with pytest.raises(InputError, match="reads only the study's own folder") as caught:
        Version(text, "mine", folder, folder / "mine.toml").study()
    assert caught.value.line == text.count("\n")


def test_a_file_within_the_folder_is_read(tmp_path):
    (tmp_path / "inner").mkdir()
    (tmp_path / "inner" / "draws.csv").write_text("k\n0.2\n0.3\n")
    text = DECAY + '[prior]\nsamples = "inner/draws.csv"\n'
    assert len(Version(text, "mine", tmp_path, tmp_path / "mine.toml").study().prior.rule()) == 2


@pytest.mark.parametrize("name", ["../x.csv", "/x.csv", "..\\x.csv", "..", "", "C:x.csv", "a\0b"])
def test_an_upload_stays_in_its_folder(tmp_path, name):
    kept = Uploads(tmp_path / "data").add(name, b"1")
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [kept]
    assert kept.parent == tmp_path / "data"


@pytest.mark.parametrize(("limit", "value"), [("FILE_BYTES", 3), ("BYTES", 5), ("FILES", 1)])
def test_uploads_are_held_to_their_limits(tmp_path, monkeypatch, limit, value):
    monkeypatch.setattr(uploads, limit, value)
    held = Uploads(tmp_path / "data")
    held.add("a", b"123")
    with pytest.raises(InputError, match="too large|no room"):
        held.add("b", b"1234")
    assert [path.name for path in held.folder.iterdir()] == ["a"]
