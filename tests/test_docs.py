"""Runs the examples of the README and the manual, each page from top to bottom in an empty folder.

- `python` blocks run in one namespace. A `text` block after `<!-- output -->` shows what was printed.
- A `toml` block that starts with `# NAME.toml` is written to that file and loaded. Others are fragments.
- Any block after `<!-- file: NAME -->` is written to that file.
- In `console` blocks, `$ aliquot ...` runs, and must end with status 0 or as `<!-- exit: N -->` says.
- Each line of output that is shown must be in the real output. `...` stands for lines left out.
- `<!-- not run -->` skips a block.
"""

import re
import shlex
import tomllib
from pathlib import Path

import pytest

import aliquot
import design
from aliquot import Study
from aliquot.study.fields import Table
from aliquot.study.schema import read_tables

ROOT = Path(__file__).parent.parent
REFERENCE = ROOT / "docs" / "reference"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"(?:^<!-- ([^\n]*?) -->\n+)?^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def assert_shown(shown, real):
    folded = " ".join(real.split())
    for line in shown.splitlines():
        assert line.strip() == "..." or " ".join(line.split()) in folded, f"`{line}` is not in:\n{real}"


def check_toml(text):
    if named := re.match(r"# (\S+\.toml)\n", text):
        Path(named[1]).write_text(text, encoding="utf-8")
        Study.load(named[1])
    else:
        read_tables(tomllib.loads(text))


def check_console(text, status, cli):
    for step in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]:
        command, _, shown = step.partition("\n")
        program, *arguments = shlex.split(command, comments=True)
        if program == "aliquot":
            done = cli(*arguments)
            assert done.status == status, f"{command}\n{done.err}"
            assert_shown(shown, done.out + done.err)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_examples(page, cli, capsys):
    text, namespace, printed = page.read_text(encoding="utf-8"), {"__name__": "docs"}, ""
    for block in BLOCK.finditer(text):
        (note, _, argument), language, body = (block[1] or "").partition(": "), block[2], block[3]
        if note == "not run":
            continue
        if note == "file":
            Path(argument).write_text(body, encoding="utf-8")
        elif note == "output":
            assert_shown(body, printed)
        elif language == "toml":
            check_toml(body)
        elif language == "console":
            check_console(body, int(argument) if note == "exit" else 0, cli)
        elif language == "python":
            padding = "\n" * text.count("\n", 0, block.start(3))  # so that a traceback has the page's lines
            exec(compile(padding + body, str(page), "exec"), namespace)  # noqa: S102
            printed = capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", h.lower()).replace(" ", "-") for h in headings]


def test_every_key_of_a_study_is_in_the_manual():
    """A subject's keys may stand on a page of their own, if the study file's page links to it."""
    text = (REFERENCE / "study-file.md").read_text(encoding="utf-8")
    for page in set(re.findall(r"\]\(([\w-]+\.md)\)", text)):
        text += (REFERENCE / page).read_text(encoding="utf-8")
    keys = {key for table in Table.__subclasses__() for key in table.known_keys()}
    assert {key for key in keys if not re.search(rf"[`\[{{ ]{key}[`\]. ,]", text)} == set()


def test_every_option_is_in_the_manual(cli):
    text = (REFERENCE / "commands.md").read_text(encoding="utf-8")
    commands = re.findall(r"^  (\w+)  ", cli("--help").out.partition("Commands:")[2], re.MULTILINE)
    options = {
        option for command in commands for option in re.findall(r"--[\w-]+", cli(command, "--help").out)
    }
    assert len(commands) == 9
    assert {option for option in options if option not in text} == set()


def test_every_name_of_design_is_in_the_reference():
    """The other packages' pages list their names by themselves."""
    text = (REFERENCE / "python" / "design.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^::: design\.(\w+)", text, re.MULTILINE)) == sorted(design.__all__)


def test_the_citation_is_of_this_version():
    assert f"\nversion: {aliquot.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
