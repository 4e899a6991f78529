"""Imports run one way, down the layers of docs/architecture.md."""

import ast
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import fastdme

PACKAGE = Path(fastdme.__file__).parent
#: From the bottom up. A part imports only from itself and from lower layers.
LAYERS = [
    {"_checks", "_files", "_frozen", "_memory", "_progress", "_version"},
    {"kernels"},
    {"_design"},
    {"_plans", "_inference", "_simulate", "_storage"},
    {"_reports", "_running"},
    {"_estimates"},
    {"_studies"},
    {"_tables", "native"},
    {"plots"},
    {"_application"},
    {"_cli", "__init__"},
    {"__main__"},
]
HEIGHT = {part: height for height, layer in enumerate(LAYERS) for part in layer}
SOURCES = [str(path.relative_to(PACKAGE)) for path in sorted(PACKAGE.rglob("*.py"))]


def part_of(source):
    return Path(Path(source).parts[0]).stem


def imported(source):
    """Yield every name that a file imports, also inside functions, split at the dots."""
    for node in ast.walk(ast.parse((PACKAGE / source).read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{source} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_no_part_imports_from_its_own_layer_or_above():
    upward = [
        (source, ".".join(name))
        for source in SOURCES
        for name in imported(source)
        if name[0] == "fastdme"
        and name[1] != part_of(source)
        and HEIGHT[name[1]] >= HEIGHT[part_of(source)]
    ]
    assert upward == []


@pytest.mark.parametrize(
    ("part", "allowed"),
    [("kernels", {"numpy", "numba", "llvmlite"}), ("_design", {"numpy", "scipy"})],
)
def test_the_core_needs_only_its_own_libraries(part, allowed):
    used = {name[0] for source in SOURCES if part_of(source) == part for name in imported(source)}
    assert used - sys.stdlib_module_names - {"fastdme"} == allowed


def module_of(name):
    """Return the source that defines an imported name, or None if it is another library's."""
    for end in range(len(name), 0, -1):
        for source in Path(*name[1:end], "__init__.py"), Path("/".join(name[1:end]) + ".py"):
            if name[0] == "fastdme" and str(source) in SOURCES:
                return str(source)
    return None


def test_no_modules_import_each_other_even_for_type_checking():
    needs = {source: set(map(module_of, imported(source))) - {None} for source in SOURCES}
    assert sorted(TopologicalSorter(needs).static_order()) == sorted(SOURCES)


def test_the_kernels_parts_form_layers_too():
    needs = {}
    for source in SOURCES:
        if part_of(source) == "kernels" and len(parts := Path(source).parts) > 2:
            used = {name[2] for name in imported(source) if name[:2] == ["fastdme", "kernels"]}
            needs.setdefault(parts[1], set()).update(used - {parts[1]})
    order = list(TopologicalSorter(needs).static_order())
    assert order[:2] == ["_runtime", "_core"]
