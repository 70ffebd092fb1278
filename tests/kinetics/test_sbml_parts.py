"""SBML beyond reactions and rules: parts that are skipped, `rateOf` and submodels."""

import numpy as np
import pytest

from kinetics import Model, ModelError, Response, sensitivities

libsbml = pytest.importorskip("libsbml", reason="needs the extra `sbml`")


def math(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).partition("?>")[2]


def package(name, required="true"):
    uri = f"http://www.sbml.org/sbml/level3/version1/{name}/version1"
    return f'xmlns:{name}="{uri}" {name}:required="{required}"'


def document(body, head="", after=""):
    space = 'xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"'
    return f'<sbml {space} {head}><model id="m">{body}</model>{after}</sbml>'


def decay(law="v*k*A", parameters=(), fixed="true"):
    others = "".join(f'<parameter id="{name}" constant="false"/>' for name in parameters)
    return f"""<listOfCompartments><compartment id="v" size="2" constant="{fixed}"/></listOfCompartments>
    <listOfSpecies><species id="A" compartment="v" initialConcentration="3" hasOnlySubstanceUnits="false"
      boundaryCondition="false" constant="false"/></listOfSpecies>
    <listOfParameters><parameter id="k" value="0.5" constant="true"/>{others}</listOfParameters>
    <listOfReactions><reaction id="r" reversible="false"><listOfReactants>
      <speciesReference species="A" stoichiometry="1" constant="true"/></listOfReactants>
      <kineticLaw>{math(law)}</kineticLaw></reaction></listOfReactions>"""


def load(folder, text, **keywords):
    (folder / "main.xml").write_text(text, encoding="utf-8")
    return Model.from_sbml(folder / "main.xml", **keywords)


@pytest.mark.parametrize(
    ("head", "part"),
    [
        (package("layout"), '<layout:listOfLayouts><layout:layout odd="1"/></layout:listOfLayouts>'),
        (package("render", "maybe"), "<render:nonsense/>"),
        (package("groups", "false"), "<groups:listOfGroups><groups:group/></groups:listOfGroups>"),
        (package("own", "false"), "<own:remark>µ &amp; more</own:remark>"),
        *((package(name), "") for name in ("comp", "fbc", "spatial", "unheard")),
        ("", "<notes>bare <b>text</b></notes><annotation><rdf:RDF/></annotation><annotation/>"),
        ('metaid="1 2" sboTerm="none"', ""),
    ],
)
def test_faults_that_cannot_affect_the_curves_are_no_reason_to_refuse(tmp_path, head, part):
    plain = load(tmp_path, document(decay())).equations()
    assert load(tmp_path, document(decay() + part, head)).equations() == plain


def test_a_fault_keeps_its_line_behind_what_is_skipped(tmp_path):
    with pytest.raises(ModelError, match="at line 5"):
        load(tmp_path, document("<notes>\n\n</notes><!--\n-->\n<listOfRules odd='1'/>"))


def test_a_required_package_that_is_used_is_refused(tmp_path):
    with pytest.raises(ModelError, match="package 'unheard'"):
        load(tmp_path, document(decay() + "<unheard:boost/>", package("unheard")))


def test_rate_of_counts_dilution_and_what_the_study_adds(tmp_path):
    rules = f"""<listOfRules><rateRule variable="v">{math("0.1*v")}</rateRule>
    <assignmentRule variable="y">{math("rateOf(A) + rateOf(k)")}</assignmentRule></listOfRules>"""
    text = document(decay(parameters="y", fixed="false") + rules)
    model = load(
        tmp_path,
        text,
        parameters={"k": 0.5},
        odes={"A_amount": "-0.4*A_amount"},
        measure={"y": Response(sd=1)},
    )
    t = np.array([0.0, 2.0])
    found = sensitivities(model, t)
    assert found["y"].ravel() == pytest.approx(-3 * np.exp(-t), rel=1e-6)
    assert found["y", "k"].ravel() == pytest.approx(3 * (t - 1) * np.exp(-t), rel=1e-6)


def test_rate_of_a_formula_is_refused(tmp_path):
    rules = f'<listOfRules><assignmentRule variable="y">{math("2*A")}</assignmentRule></listOfRules>'
    with pytest.raises(ModelError, match=r"needs rateOf\(y\)"):
        load(tmp_path, document(decay("rateOf(y)", "y") + rules))


def submodels(model, names=("liver",)):
    parts = "".join(f'<comp:submodel comp:id="{name}" comp:modelRef="{model}"/>' for name in names)
    return f"<comp:listOfSubmodels>{parts}</comp:listOfSubmodels>"


def with_definitions(**bodies):
    parts = "".join(f'<comp:modelDefinition id="{n}">{b}</comp:modelDefinition>' for n, b in bodies.items())
    after = f"<comp:listOfModelDefinitions>{parts}</comp:listOfModelDefinitions>"
    return document(submodels(next(iter(bodies))), package("comp"), after)


def with_source(source):
    after = f"""<comp:listOfExternalModelDefinitions><comp:externalModelDefinition comp:id="e"
    comp:source="{source}" comp:modelRef="m"/></comp:listOfExternalModelDefinitions>"""
    return document(submodels("e"), package("comp"), after)


def test_submodels_are_written_out_from_the_file_or_its_folder(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "an organ.xml").write_text(document(decay()))
    for text in with_definitions(organ=decay()), with_source("parts/an%20organ.xml"):
        assert "dliver__A/dt = -liver__k*liver__A" in load(tmp_path, text).equations()


@pytest.mark.parametrize("source", ["../organ.xml", "link.xml", "{outside}", "urn:example:organ", "none.xml"])
def test_no_file_is_read_from_outside_the_folder(tmp_path, source):
    outside, folder = tmp_path / "organ.xml", tmp_path / "study"
    outside.write_text(document(decay()))
    folder.mkdir()
    (folder / "link.xml").symlink_to(outside)
    with pytest.raises(ModelError, match="not a file in its own folder"):
        load(folder, with_source(source.format(outside=outside)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (with_source("main.xml"), "in a circle"),
        (with_definitions(a=submodels("b"), b=submodels("a")), "circular"),
        (with_definitions(**{f"d{n}": submodels(f"d{n + 1}", "abc") for n in range(20)}), "too large"),
        (with_definitions(a=submodels("absent")), "cannot be put together"),
    ],
    ids=["files", "models", "size", "absent"],
)
def test_submodels_without_end_or_model_are_refused(tmp_path, text, message):
    with pytest.raises(ModelError, match=message):
        load(tmp_path, text)


def test_a_formula_may_carry_a_remark(tmp_path):
    plain = document(decay())
    remark = '</apply><annotation-xml encoding="own"><odd/></annotation-xml></semantics>'
    remarked = plain.replace("<apply>", "<semantics><apply>").replace("</apply>", remark)
    assert load(tmp_path, remarked).equations() == load(tmp_path, plain).equations()


def test_rate_of_in_another_unit_of_time_is_refused(tmp_path):
    text = with_definitions(organ=decay("rateOf(k)"))
    with pytest.raises(ModelError, match="one unit of time"):
        load(tmp_path, text.replace('comp:id="liver"', 'comp:id="liver" comp:timeConversionFactor="c"'))
