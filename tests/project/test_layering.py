"""The rules of docs/architecture.md."""

import ast
import graphlib
import re

from launching import ROOT

PACKAGE = ROOT / "gadopt_tala"
MODULES = {
    path.relative_to(PACKAGE).with_suffix("").parts: ast.parse(path.read_text()) for path in PACKAGE.rglob("*.py")
}
APART = [
    {"parts/flow", "parts/heat"},
    *({f"numerics/{name}", "physics"} for name in ("matrix_free", "multigrid", "transport", "stokes")),
]
PAGE = (ROOT / "docs/architecture.md").read_text()


def first_column(heading):
    """What each row of the first table under a heading names in its first cell."""
    table = PAGE.split(f"## {heading}\n")[1].split("---|\n")[1].split("\n\n")[0]
    return [re.findall(r"`([\w/.]+?)/?`", cell) for cell in re.findall(r"(?m)^\| (`.*?) \|", table)]


FLOORS = {place: line for line, places in enumerate(first_column("The packages")) for place in places}


def place_of(module):
    """The longest path in the table that holds it."""
    paths = ("/".join(module[:length]) for length in range(len(module), 0, -1))
    return next((path for path in paths if path in FLOORS), module[0])


def imports(module, nodes):
    """The package's modules that these import, within functions too."""
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.level:
            source = (*module[: -node.level], *(node.module.split(".") if node.module else ()))
            for alias in node.names:
                yield next(each for each in ((*source, alias.name), source, (*source, "__init__")) if each in MODULES)


def test_the_package_lists_as_the_table_reads():
    with_code = [module for module in MODULES if module[-1] != "__init__" or module[0] == "plates"]
    assert set(map(place_of, with_code)) - {"__main__"} == set(FLOORS)


def test_imports_point_down():
    floor = FLOORS | {"__main__": -1, "__init__": 99}
    pairs = ((module, target) for module, tree in MODULES.items() for target in imports(module, ast.walk(tree)))
    edges = {(place_of(module), place_of(target)) for module, target in pairs}
    assert ("simulation", "run") in edges
    assert [edge for edge in edges if floor[edge[0]] > floor[edge[1]] or set(edge) in APART] == []


def test_no_imports_form_a_circle():
    graph = {module: set(imports(module, ast.walk(tree))) for module, tree in MODULES.items()}
    assert ("case", "launch") in graph["cli",]  # which a function imports
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


def foreign_private_names(tree):
    """The underscored names that a module imports, passes or reads as attributes, but does not define."""
    defined, used = set(), set()
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            defined.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            defined.add(node.id)
        elif isinstance(node, ast.Attribute):
            (defined if isinstance(node.ctx, ast.Store) else used).add(node.attr)
        elif isinstance(node, ast.alias | ast.keyword):
            used.add(getattr(node, "name", None) or node.arg or "")
    return {name for name in used - defined if re.match("_[^_]", name)}


def test_no_module_reads_the_underscored_names_of_another():
    assert foreign_private_names(ast.parse("from a import _b; c._d(_e=1); self._f = 2; self._f")) == {"_b", "_d", "_e"}
    internals = {name.partition(".")[2] for row in first_column("The public interface") for name in row}
    foreign = {module: foreign_private_names(tree) - internals for module, tree in MODULES.items()}
    assert {module: names for module, names in foreign.items() if names} == {}
