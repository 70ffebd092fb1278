"""The packages keep to themselves, and so does each module. `.importlinter` holds their inner layers."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
OURS = {"aliquot", "bayes", "design", "kinetics"}
DRAWING = {"matplotlib", "rich", "typer"}
FORBIDDEN = {
    "kinetics": {"cvxpy", "pyscipopt", "highspy"},
    "bayes": {"cvxpy", "pyscipopt", "highspy", "jax", "diffrax"},
    "design": {"jax", "diffrax"},
}


def nodes_of(package):
    return [
        node for path in (ROOT / package).rglob("*.py") for node in ast.walk(ast.parse(path.read_bytes()))
    ]


@pytest.mark.parametrize("package", FORBIDDEN)
def test_a_library_stands_alone_and_is_silent(package):
    nodes = nodes_of(package)
    modules = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    modules += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level]
    imported = {module.partition(".")[0] for module in modules}
    assert "numpy" in imported
    assert imported & (FORBIDDEN[package] | DRAWING | OURS - {package}) == set()
    assert "print" not in {node.id for node in nodes if isinstance(node, ast.Name)}


# The standard library's: public in all but name, and the only way to ask how a process pool starts.
STANDARD = {"_asdict", "_fields", "_make", "_replace", "_exit", "_mp_context"}


def foreign_private_names(code):
    """The private names that a module imports, or uses as attributes without defining them itself."""
    defined, used, imported = set(STANDARD), set(), set()
    for node in ast.walk(ast.parse(code)):
        match node:
            case ast.FunctionDef(name=name) | ast.AsyncFunctionDef(name=name) | ast.ClassDef(name=name):
                defined.add(name)
            case ast.Name(id=name, ctx=ast.Store()):
                defined.add(name)
            case ast.arg(arg=name) | ast.Attribute(value=ast.Name(id="self"), attr=name, ctx=ast.Store()):
                defined.add(name)
            case ast.Attribute(attr=name) | ast.keyword(arg=str(name)):
                used.add(name)
            case ast.Call(func=ast.Name(id="getattr" | "setattr"), args=[_, ast.Constant(str(name)), *_]):
                used.add(name)
            case ast.ImportFrom(names=aliases):
                imported |= {alias.name for alias in aliases}
    return {name for name in imported | (used - defined) if name[0] == "_" and name[-1] != "_"}


@pytest.mark.parametrize("package", sorted(OURS))
def test_no_module_uses_the_private_names_of_another(package):
    found = {path: foreign_private_names(path.read_bytes()) for path in (ROOT / package).rglob("*.py")}
    assert found
    assert {str(path.relative_to(ROOT)): names for path, names in found.items() if names} == {}


@pytest.mark.parametrize(
    "code",
    ["study._spec", "study._spec = 1", "from a import _spec", "getattr(study, '_spec')", "Study(_spec=1)"],
)
def test_each_way_of_reaching_in_is_seen(code):
    assert foreign_private_names(code) == {"_spec"}
