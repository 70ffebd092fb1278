"""Study files as editors save them."""

import pytest

from aliquot import Study

TEXT = """title = "Rückreaktion bei 25 °C"
[model]
reactions = ["A <=> B ; kf = k1, kr = k2", "B -> C ; rate = k2*B*exp(-t)"]
[parameters]
k1 = 1
k2 = 2
"""
PASTED = TEXT.replace("<=>", "⇌").replace("->", "→").replace("-t", "−t").replace("*", "·")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [(TEXT, "cp1252"), (PASTED, "utf-8"), (PASTED, "utf-8-sig"), (PASTED, "utf-16"), (TEXT, "utf-16-le")],
    ids=range(5),
)
def test_a_study_saved_by_notepad_is_the_same_study(tmp_path, text, encoding):
    path = tmp_path / "study.toml"
    path.write_text(text, encoding, newline="\r\n")
    found, wanted = Study.load(path), Study.from_toml(TEXT)
    assert (found.title, found.model.fingerprint()) == (wanted.title, wanted.model.fingerprint())


def test_a_title_in_another_script_survives_its_code_page(tmp_path):
    title = "Гидролиз этилацетата в щелочной среде"
    (path := tmp_path / "study.toml").write_text(f'title = "{title}"', "cp1251")
    assert Study.load(path).title == title
