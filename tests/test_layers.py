"""The packages depend on each other in one direction only."""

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
