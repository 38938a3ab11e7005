"""The rules of docs/architecture.md."""

import ast
import graphlib
import re

from launching import ROOT

PACKAGE = ROOT / "gadopt_tala"
MODULES = {
    path.relative_to(PACKAGE).with_suffix("").parts: ast.parse(path.read_text()) for path in PACKAGE.rglob("*.py")
}
APART = [{"stokes", "energy"}, {"matrix_free", "physics"}, {"multigrid", "physics"}, {"transport", "physics"}]


def floors():
    """Each room's line in the table, from the top down."""
    table = (ROOT / "docs/architecture.md").read_text().split("## Rooms")[1].split("\n## ")[0]
    places = re.findall(r"(?m)^\| (`.*?) \|", table)
    return {room: line for line, place in enumerate(places) for room in re.findall(r"`(\w+)/?`", place)}


def imports(module, nodes):
    """The package's modules that these import, within functions too."""
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.level:
            source = (*module[: -node.level], *(node.module.split(".") if node.module else ()))
            for alias in node.names:
                yield next(each for each in ((*source, alias.name), source, (*source, "__init__")) if each in MODULES)


def test_the_package_lists_as_the_table_reads():
    assert {module[0] for module in MODULES} - {"__init__", "__main__"} == set(floors())


def test_imports_point_down():
    floor = floors() | {"__main__": -1, "__init__": 99}
    edges = {(module[0], target[0]) for module, tree in MODULES.items() for target in imports(module, ast.walk(tree))}
    assert ("simulation", "stokes") in edges
    assert [edge for edge in edges if floor[edge[0]] > floor[edge[1]] or set(edge) in APART] == []


def test_no_imports_form_a_circle():
    def executed(tree):
        body = (node for node in tree.body if not (isinstance(node, ast.If) and "TYPE_CHECKING" in ast.dump(node.test)))
        return (inner for node in body for inner in ast.walk(node))

    graph = {module: set(imports(module, executed(tree))) for module, tree in MODULES.items()}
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
    assert {module: names for module, tree in MODULES.items() if (names := foreign_private_names(tree))} == {}
