"""The bench sheet and the HTML report."""

import csv
import html
import json
import re
import shutil
import subprocess
from html.parser import HTMLParser

import pytest

import aliquot
from aliquot.tables import read_data, read_schedule

HOSTILE = ["<b>", "$x^$", "[red]", "=1+1", '"><script>alert(1)</script>', "{{ 7 * 7 }}"]
BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data.replace("\xa0", " ")


@pytest.fixture(scope="module")
def hostile_plan(decay):
    formula = {"formula": "a * exp(-k * c * t)", "sd": 0.02}
    study = decay(
        {"samples": 6, "max_per_run": 1},
        title=" ".join(HOSTILE),
        constants={"c": 1},
        parameters={"a": 2, "k": {"value": 0.25, "prior": "uniform(0.2, 0.3)"}},
        measure={"=1+1": formula | {"unit": "<b>"}, "notes": formula, "$x^$": formula},
        runs={name: {"constants": {"c": i + 1}} for i, name in enumerate(HOSTILE)},
    )
    return aliquot.plan(study, gap=0.01)


@pytest.fixture(scope="module")
def hostile_report(hostile_plan, tmp_path_factory):
    hostile_plan.write_report(path := tmp_path_factory.mktemp("report") / "report.html")
    return path


def test_the_bench_sheet_has_a_row_for_each_sample(decay, tmp_path):
    aliquot.plan(decay()).write_csv(tmp_path / "sheet.csv")
    assert (tmp_path / "sheet.csv").read_text().splitlines() == [
        "sample,run,planned time (min),earliest (min),latest (min),actual time (min),y (mM),notes",
        "1,main,0,0,0,,,",
        "2,main,0,0,0,,,",
        "3,main,4,3,5,,,",
        "4,main,4,3,5,,,",
    ]


def test_an_approximate_design_is_rounded_for_the_bench(decay, tmp_path):
    aliquot.plan(decay({"samples": 5}), exact=False).write_csv(tmp_path / "sheet.csv")
    assert sum(count for *_, count in read_schedule(tmp_path / "sheet.csv", time_unit="min")) == 5


def test_a_sheet_with_hostile_names_holds_no_formula_and_reads_back(hostile_plan, tmp_path):
    hostile_plan.write_csv(path := tmp_path / "sheet.csv")
    header, *rows = csv.reader(path.read_text().splitlines())
    assert not any(cell.startswith("=") for row in (header, *rows) for cell in row)
    assert read_schedule(path, runs=HOSTILE, time_unit="min") == list(hostile_plan.schedule)
    for row in rows:
        row[6:10] = [1.5, 2.5, 3.5, "cloudy"]
    rows[0][5] = 0.7
    with open(path, "w", newline="") as file:
        csv.writer(file).writerows([header, *rows])
    data = read_data(path, responses=hostile_plan.responses, runs=HOSTILE, time_unit="min")
    assert data.time == [0.7, *(sample.time for sample in hostile_plan.schedule[1:])]
    assert (data.run, data.values) == (HOSTILE, [[1.5, 2.5, 3.5]] * 6)


def test_the_report_gives_the_answer_first_and_loads_nothing(paper_plan, tmp_path):
    paper_plan.write_report(tmp_path / "report.html")
    page = Page(tmp_path / "report.html")
    parts = [
        "at 0.6, 1.8, 2.8, 3.8 and 17.2 s",
        "Bench sheet",
        "Figures",
        "dA/dt",
        "Assumptions",
        "The proof",
    ]
    assert sorted(parts, key=page.text.index) == parts
    assert "samples = 5 and min_spacing = 1" in page.text
    addresses = [a[key] for _, a in page.tags for key in ("src", "href") if key in a]
    assert len(addresses) == 7
    assert all(address.startswith("data:") for address in addresses)
    assert not re.search(r"url\(|@import", page.text)


def test_the_bench_gets_numbers_where_the_study_has_formulas(decay, tmp_path):
    study = decay(
        {"min_per_run": 1},
        model={
            "reactions": ["A -> B ; k = k * heat"],
            "initial": {"A": "2 * stock * heat"},
            "doses": [{"time": "4 * stock", "species": "A", "amount": "charge * stock"}],
        },
        constants={"stock": 1, "heat": {"steps": [[0, 3], ["6 * stock", 1]]}},
        parameters={"k": 0.25, "charge": 0.4},
        measure={"A": {"sd": 0.02}},
        runs={"weak": {"constants": {"stock": 0.5}}},
    )
    aliquot.plan(study).write_report(tmp_path / "report.html")
    text = Page(tmp_path / "report.html").text
    assert "A = 3 (2 * stock * heat)" in text
    assert "2Add 0.2 (charge * stock) of A" in text
    assert "3Set heat to 1" in text
    assert "stock = 0.5" in text


def test_hostile_text_stays_text_in_the_report(hostile_report):
    page = Page(hostile_report)
    assert not {"b", "script"} & {tag for tag, _ in page.tags}
    assert " ".join(HOSTILE) in page.text
    assert "could not be drawn" not in page.text


PROBE = """<body><script>
const found = {};
function look(frame) {
  const page = frame.contentDocument, images = [...page.images];
  const sheet = page.querySelector("#bench .scroll");
  found[frame.width] = {
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    sheet: frame.width < 900 ? 0 : Math.max(0, sheet.scrollWidth - sheet.clientWidth),
    images: images.length, broken: images.filter(image => !image.naturalWidth).length,
    title: page.querySelector("h1").textContent,
  };
  document.title = JSON.stringify(found);
}
</script>
<iframe src="report.html" width="375" onload="look(this)"></iframe>
<iframe src="report.html" width="900" onload="look(this)"></iframe>
<iframe src="report.html" width="1280" onload="look(this)"></iframe>
"""


@pytest.mark.skipif(BROWSER is None, reason="Chromium is not installed")
def test_the_report_fits_a_phone_a_desktop_and_paper(hostile_report):
    folder = hostile_report.parent

    def browse(*arguments):
        offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
        options = [
            "--headless",
            "--no-sandbox",
            "--allow-file-access-from-files",
            f"--user-data-dir={folder / 'p'}",
        ]
        command = [BROWSER, *offline, *options, *arguments]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    (probe := folder / "probe.html").write_text(PROBE)
    found = json.loads(
        html.unescape(re.search("<title>(.*)</title>", browse("--dump-dom", probe.as_uri()))[1])
    )
    expected = {"overflow": 0, "sheet": 0, "images": 7, "broken": 0, "title": " ".join(HOSTILE)}
    assert found == {"375": expected, "900": expected, "1280": expected}
    browse(f"--print-to-pdf={folder / 'report.pdf'}", hostile_report.as_uri())
    assert 4 <= len(re.findall(rb"/Type\s*/Page\b", (folder / "report.pdf").read_bytes())) <= 9
