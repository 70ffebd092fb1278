"""SBML files, written here with libSBML, against closed forms."""

import math

import numpy as np
import pytest

from kinetics import Dose, Model, ModelError, Response, sensitivities, simulate

libsbml = pytest.importorskip("libsbml", reason="needs the extra `sbml`")


class File:
    """A in a compartment of size 2, at a concentration of 3."""

    def __init__(self, folder, level=3):
        self.path, self.document = folder / "model.xml", libsbml.SBMLDocument(level, {2: 4, 3: 2}[level])
        self.model = self.document.createModel()
        self.cell = self.add("Compartment", Id="cell", Size=2.0, Constant=True)
        self.a = self.species("A", InitialConcentration=3.0)

    def add(self, kind, parent=None, **attributes):
        part = getattr(parent or self.model, f"create{kind}")()
        for key, value in attributes.items():
            getattr(part, f"set{key}")(libsbml.parseL3Formula(value) if key == "Math" else value)
        return part

    def species(self, name, **attributes):
        usual = {"Compartment": "cell", "HasOnlySubstanceUnits": False, "BoundaryCondition": False}
        return self.add("Species", Id=name, Constant=False, **usual | attributes)

    def parameter(self, name, value=None, constant=True):
        return self.add("Parameter", Id=name, Constant=constant, **{} if value is None else {"Value": value})

    def reaction(self, name, law, left=("A",), right=(), **local):
        reaction = self.add("Reaction", Id=name, Reversible=False)
        for kind, side in (("Reactant", left), ("Product", right)):
            for species in side:
                self.add(kind, reaction, Species=species, Stoichiometry=1.0, Constant=True)
        kinetic = self.add("KineticLaw", reaction, Math=law)
        for key, value in local.items():
            self.add(
                "LocalParameter" if self.model.getLevel() == 3 else "Parameter", kinetic, Id=key, Value=value
            )
        return reaction

    def load(self, **keywords):
        self.path.write_text(libsbml.writeSBMLToString(self.document))
        return Model.from_sbml(self.path, **keywords)


@pytest.fixture
def file(tmp_path):
    return File(tmp_path)


T = np.array([0.0, 1.0, 2.5])


def test_a_file_has_a_steady_state(file):
    file.species("B", InitialAmount=0.0)
    file.parameter("k1", 9.0)
    file.reaction("R1", "cell*k1*A", right=["B"])
    file.reaction("R2", "cell*k2*B", left=["B"], right=["A"], k2=0.25)
    found = sensitivities(file.load(parameters={"k1": 0.5}, measure={"B": Response(sd=1)}), [np.inf])
    assert (found["B"].item(), found["B", "k1"].item()) == pytest.approx((3 * 0.5 / 0.75, 3 * 0.25 / 0.75**2))


@pytest.mark.parametrize("level", [2, 3])
def test_a_file_becomes_the_same_model_as_its_reactions(tmp_path, level):
    file = File(tmp_path, level)
    file.species("B", InitialAmount=0.0)
    file.parameter("k1", 9.0)
    file.add("FunctionDefinition", Id="first_order", Math="lambda(x, k, k*x)")
    file.reaction("R1", "cell*first_order(A, k1)", right=["B"])
    file.reaction("R2", "k2*B*cell", left=["B"], k2=0.25)
    keywords = {"parameters": {"k1": 0.5}, "measure": {"B": Response(sd=1)}}
    typed = Model(
        reactions=["A -> B ; k = k1", "B -> ; k = k2"], initial={"A": 3}, constants={"k2": 0.25}, **keywords
    )
    read = file.load(**keywords)
    assert read.equations() == typed.equations()
    np.testing.assert_array_equal(sensitivities(read, T).jacobian, sensitivities(typed, T).jacobian)


def test_amounts_concentrations_boundaries_and_two_compartments(file):
    file.add("Compartment", Id="outside", Size=10.0, Constant=True)
    file.species("B", Compartment="outside", InitialAmount=5.0)
    file.species("N", InitialConcentration=1.0, HasOnlySubstanceUnits=True)
    file.species("W", InitialAmount=1.0, BoundaryCondition=True)
    file.model.getSpecies("N").setConversionFactor(file.parameter("yield", 0.5).getId())
    file.reaction("R", "4*A*W", left=["A", "W"], right=["B", "N"])
    moved = 6 * (1 - np.exp(-T))
    amounts = np.stack([6 - moved, 5 + moved, 2 + moved / 2, 1 + 0 * T], axis=1)
    for choice, sizes in ((True, 1), (False, [2, 10, 2, 2]), (None, [2, 10, 1, 2])):
        np.testing.assert_allclose(
            simulate(file.load(amounts=choice), T).states[0], amounts / sizes, rtol=1e-7
        )


def test_a_growing_compartment_dilutes_and_assignments_carry_derivatives(file):
    file.cell.setConstant(False)
    file.parameter("g", 1.0), file.parameter("start"), file.parameter("twice", constant=False)
    file.add("RateRule", Variable="cell", Math="g")
    file.add("InitialAssignment", Symbol="start", Math="3*g")
    file.add("InitialAssignment", Symbol="A", Math="start")
    file.add("AssignmentRule", Variable="twice", Math="2*A + time")
    file.reaction("R", "A*cell")
    keywords = {"parameters": {"g": 0.5}, "measure": {"A": Response(), "twice": Response()}}
    found = sensitivities(file.load(**keywords), T)
    np.testing.assert_allclose(found["twice"], 6 * np.exp(-T) / (2 + T / 2) + T, rtol=1e-7)
    np.testing.assert_allclose(found["A", "g"], 12 * np.exp(-T) / (2 + T / 2) ** 2, rtol=1e-6)
    np.testing.assert_allclose(simulate(file.load(initial={"A": 7}, **keywords), [0])["A"], 7)
    with pytest.raises(ModelError, match="use the species 'A_amount'"):
        file.load(doses=[Dose(time=1, species="A", amount=1)])


def test_piecewise_in_time_and_in_a_level_has_right_derivatives(file):
    file.parameter("on", 1.0), file.parameter("level", 2.0)
    file.reaction("R", "cell*piecewise(0, time < on, 1, A > level && A <= 5, 0.25)")
    found = sensitivities(
        file.load(parameters={"on": 1, "level": 2}, measure={"A": Response()}), [0.5, 1.5, 4]
    )
    np.testing.assert_allclose(found["A"], [3, 2.5, 1.5], rtol=1e-8)
    np.testing.assert_allclose(found.jacobian[0, ..., 0], [[0, 0], [1, 0], [0.25, 0.75]], atol=1e-7)


def test_local_parameters_shadow_and_can_be_estimated(file):
    file.parameter("k", 100.0)
    file.reaction("R1", "k*A*cell", k=1.0), file.reaction("R2", "k*j*A*cell", k=2.0, j=3.0)
    model = file.load(parameters={"R2_k": 5})
    assert model.equations() == "dA/dt = -R1_k*A - R2_k*j*A"
    assert model.constants == {"cell": 2, "k": 100, "R1_k": 1, "j": 3}


def test_a_stoichiometry_may_be_assigned_and_a_reaction_stands_for_its_rate(file):
    file.reaction("R", "A*cell").getReactant(0).setId("n")
    file.add("InitialAssignment", Symbol="n", Math="1 + 1")
    file.parameter("flux", constant=False), file.add("AssignmentRule", Variable="flux", Math="R")
    np.testing.assert_allclose(
        simulate(file.load(measure={"flux": Response()}), T)["flux"], 6 * np.exp(-2 * T), rtol=1e-7
    )


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("log(2, 8*x) + log10(100*x) + ln(exponentiale*x)", 6),
        ("root(3, -27*x) + sqrt(4*x) + pi", math.pi - 1),
        ("ceil(1.5*x) + floor(-1.5*x) + factorial(4*x)", 24),
        ("quotient(-7*x, 2) + rem(-7*x, 2) + max(x, 2, 3)", -1),
        ("tan(x) + sec(x) + arccot(2*x)", math.tan(1) + 1 / math.cos(1) + math.atan(0.5)),
        ("piecewise(1, x >= 1, 0) + piecewise(2, x == 1, 0) + piecewise(4, x != 1, 0)", 3),
        (
            "piecewise(1, xor(x > 0, x > 2), 0) + piecewise(2, x < 0 || !(x > 5), 0) + piecewise(4, "
            "2 < x < 3, 0)",
            3,
        ),
        (" + ".join(["x"] * 400), 400),
    ],
    ids=range(8),
)
def test_mathml(file, formula, value):
    file.parameter("x", 1.0), file.parameter("y", constant=False)
    file.add("AssignmentRule", Variable="y", Math=formula)
    assert file.load().evaluate("y", [0])[0] == pytest.approx(value)


def fast_reaction(file):
    file.document.setLevelAndVersion(3, 1, False)
    file.model = file.document.getModel()
    file.reaction("quick", "A").setFast(True)


def with_package(file):
    file.document.enablePackage(libsbml.QualExtension.getXmlnsL3V1V1(), "qual", True)
    file.document.setPackageRequired("qual", True)
    file.model.getPlugin("qual").createQualitativeSpecies().setId("gene")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f.add("AlgebraicRule", Math="A - 1"), "algebraic rules"),
        (lambda f: f.add("Constraint", Math="A > 0"), "constraints"),
        (lambda f: f.reaction("R", "delay(A, 1)"), "'delay', which is not supported"),
        (lambda f: f.reaction("R", "rateOf(A)"), "circular"),
        (fast_reaction, r"fast reactions \(quick"),
        (with_package, "package 'qual'"),
        (lambda f: f.reaction("R", "k*A"), "'k', which the file does not define"),
        (lambda f: f.reaction("R", "A").unsetKineticLaw(), "no kinetic law"),
        (lambda f: (f.parameter("k"), f.reaction("R", "k*A")), "'k' no value"),
        (lambda f: f.a.unsetInitialConcentration(), "'A' no initial value"),
        (lambda f: f.parameter("A", 1.0), "identifier 'A' twice"),
        (lambda f: (f.add("RateRule", Variable="A", Math="1"), f.reaction("R", "A")), "boundary species"),
        (lambda f: f.add("InitialAssignment", Symbol="A", Math="A + 1"), "circular"),
        (
            lambda f: (f.add("FunctionDefinition", Id="f", Math="lambda(x, f(x))"), f.reaction("R", "f(A)")),
            "circular",
        ),
    ],
)
def test_what_cannot_be_simulated_is_refused_by_name(file, change, message):
    change(file)
    with pytest.raises(ModelError, match=message):
        file.load()


def test_a_study_cannot_estimate_what_the_file_computes(file):
    file.parameter("k", 1.0), file.parameter("j"), file.add("InitialAssignment", Symbol="j", Math="2*k")
    with pytest.raises(ModelError, match="computes 'j' from k"):
        file.load(parameters={"j": 1})
    with pytest.raises(ModelError, match='initial = { A = "A_0" }'):
        file.load(parameters={"A": 1})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "not an SBML file"),
        (b"<html/>", "starts with <html>"),
        (b"<sbml/>", "not valid SBML"),
        (b'<sbml level="3" version="2"><model/></sbml>', "not valid SBML"),
        (b'<!DOCTYPE sbml [<!ENTITY a "b">]><sbml/>', "DOCTYPE"),
        (b"<sbml>" + b"<a>" * 100_000, "nested more than"),
    ],
    ids=range(6),
)
def test_other_files_are_refused(file, content, message):
    file.path.write_bytes(content)
    with pytest.raises(ModelError, match=message):
        Model.from_sbml(file.path)


def test_a_file_saved_by_notepad(file):
    wanted = file.load().fingerprint()
    for encoding in ("utf-8-sig", "utf-16"):
        file.path.write_text(libsbml.writeSBMLToString(file.document), encoding, newline="\r\n")
        assert Model.from_sbml(file.path).fingerprint() == wanted


@pytest.mark.parametrize(
    ("written", "count"),
    [
        ('<cn type="rational">1<sep/>2</cn>', 0.5),
        ('<cn type="rational">-3<sep/>-2</cn>', 1.5),
        ('<cn type="e-notation">25<sep/>-2</cn>', 0.25),
        ('<cn type="integer">3</cn>', 3),
        ('<apply><times/><cn type="rational">1<sep/>3</cn><cn>2</cn></apply>', 2 / 3),
        ('<cn type="rational">1<sep/>0</cn>', "divides by zero"),
        ('<cn type="integer" base="16">10</cn>', "base 10"),
    ],
)
def test_a_stoichiometry_as_any_kind_of_number(tmp_path, written, count):
    file = File(tmp_path, level=2)
    file.species("B", InitialConcentration=0.0)
    product = file.reaction("R", "cell * A", right=["B"]).getProduct(0)
    file.add("StoichiometryMath", product, Math="marker")
    file.path.write_text(libsbml.writeSBMLToString(file.document).replace("<ci> marker </ci>", written))
    if isinstance(count, str):
        with pytest.raises(ModelError, match=count):
            Model.from_sbml(file.path)
    else:
        assert f"dB/dt = {count}*A" in Model.from_sbml(file.path).equations()
