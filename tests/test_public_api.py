"""Whatever is exported documents each argument and its result, and its examples run."""

import doctest
import inspect
import re
from importlib import import_module

import pytest

import design

PACKAGES = ("aliquot", "aliquot.plots", "bayes", "design", "kinetics")
OURS = {"aliquot", "bayes", "design", "kinetics"}


def exported():
    for package in map(import_module, PACKAGES):
        for name in package.__all__:
            if callable(thing := getattr(package, name)) and is_ours(thing):
                yield f"{package.__name__}.{name}", thing


def is_ours(thing):
    return thing.__module__.partition(".")[0] in OURS


def methods_of(cls):
    if issubclass(cls, design.Criterion | design.Constraint):  # their methods are for the engines
        return
    # So are those that a Problem inherits.
    for owner in [cls] if cls is design.Problem else filter(is_ours, cls.__mro__):
        for name in vars(owner):
            if (name == "__getitem__" or not name.startswith("_")) and inspect.isroutine(getattr(cls, name)):
                yield name, getattr(cls, name)


def public_callables():
    for name, thing in exported():
        yield name, thing
        if inspect.isclass(thing):
            yield from ((f"{name}.{method}", function) for method, function in methods_of(thing))


def undocumented(thing):
    """What the docstring leaves out. With no arguments, its one line may say what is returned."""
    text = inspect.getdoc(thing) or ""
    if not text:
        return ["docstring"]
    try:
        signature = inspect.signature(thing)
    except ValueError:  # an exception that takes only its message
        return []
    sections = "".join(re.findall(r"^(?:Args|Attributes):\n((?: .*\n?)+)", text, re.MULTILINE))
    described = re.findall(r"^    \*{0,2}(\w+): \S", sections, re.MULTILINE)
    arguments = [name for name in signature.parameters if name != "self" and not name.startswith("_")]
    missing = [name for name in arguments if name not in described]
    has_result = not inspect.isclass(thing) and signature.return_annotation not in (None, "None")
    if arguments and has_result and "\nReturns:\n" not in text:
        missing.append("Returns")
    return missing


def test_each_argument_and_result_is_documented():
    callables = dict(public_callables())
    assert {"aliquot.plan", "aliquot.Plan.from_json", "kinetics.Model.targets"} <= callables.keys()
    assert {name: missing for name, thing in callables.items() if (missing := undocumented(thing))} == {}


def test_a_mention_is_not_documentation():
    def mix(first: float, second: float, **others: float) -> float:
        """Mixes first and second.

        Args:
            first: One amount.
        """

    assert undocumented(mix) == ["second", "others", "Returns"]


EXAMPLES = {name: thing for name, thing in public_callables() if ">>>" in (thing.__doc__ or "")}


def test_the_main_functions_have_examples():
    main = {
        f"aliquot.{name}" for name in ("Study", "plan", "evaluate", "sweep", "fit", "validate", "simulate")
    }
    assert main | {"aliquot.plots.curves", "design.solve"} <= EXAMPLES.keys()


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_example_runs(name):
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(EXAMPLES[name]), {}, name, None, None)
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0
