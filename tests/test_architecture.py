"""Imports follow the one-way flow of the data."""

import ast
import graphlib
from collections import Counter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "extract"
BASE = {"_version", "errors", "vocabulary", "tex", "curves", "selection", "csv_text", "atomic"}
BASE |= {"conditions", "guesses", "labels", "messages", "options", "spelling", "devices", "edits"}
BASE |= {"schema", "wording", "toml_text", "given_values"}

#: What each part may import, besides itself and the base.
MAY_IMPORT = {
    **{name: set() for name in (*BASE, "packaged", "io", "store", "threshold", "physics")},
    "models": {"physics"},
    "batch": {"io", "store", "threshold"},
    "fitting": {"models", "threshold"},
    "analyses": {"fitting", "threshold"},
    "report": {"analyses", "fitting", "models", "threshold"},
    "inverse": {"fitting", "models"},
    "cards": {"analyses", "fitting", "models", "physics", "report", "threshold"},
    "plot": {"analyses", "report", "fitting", "threshold"},
}
STAGES = {"io", "store", "threshold", "models", "batch", "fitting", "analyses", "report"}
MAY_IMPORT["workflow"] = STAGES
MAY_IMPORT["api"] = MAY_IMPORT["recipe"] = STAGES | {"workflow"}
MAY_IMPORT["app"] = STAGES | {"workflow", "recipe", "packaged"}
MAY_IMPORT["cli"] = STAGES | {"workflow", "recipe", "packaged", "app"}
MAY_IMPORT["__main__"] = {"cli"}
MAY_IMPORT["__init__"] = {"api", "plot", "packaged", "workflow", *STAGES}

#: Which parts may import each library.
CONFINED = {
    "lmfit": {"fitting", "cards"},
    "matplotlib": {"report", "plot", "cards"},
    "h5py": {"store", "io"},
    "typer": {"cli"},
    "rich": {"cli"},
    "nicegui": {"app"},
}


def imports(path, *, for_types=True):
    """What a module imports; without `for_types`, less what only its annotations need."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    tree.body = [
        n for n in tree.body if for_types or not ast.unparse(n).startswith("if TYPE_CHECK")
    ]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def imports_of(part):
    paths = [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/**/*.py")]
    return [name.split(".") for path in paths for name in imports(path)]


PARTS = sorted(
    {path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")}
)


@pytest.mark.parametrize("part", PARTS)
def test_a_part_imports_only_what_lies_upstream(part):
    names = imports_of(part)
    own = {name[1] for name in names if name[0] == "extract"}
    assert own - BASE - {part} <= MAY_IMPORT[part]
    assert {name[0] for name in names if part not in CONFINED.get(name[0], {part})} == set()


@pytest.mark.parametrize("part", ["physics", "models"])
def test_the_equations_need_no_tables(part):
    names = imports_of(part)
    assert "numpy" in {name[0] for name in names}
    assert not [n for n in names if n[0] == "pandas" or n[1:2] in (["curves"], ["selection"])]


MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def module_of(name):
    return name if name in MODULES else name.rpartition(".")[0]


def package_of(module):
    return module if MODULES[module].name == "__init__.py" else module.rpartition(".")[0]


GRAPH = {
    module: {module_of(name) for name in imports(path, for_types=False)}
    & (set(MODULES) - {module, "extract"})
    for module, path in MODULES.items()
}


def test_no_modules_import_each_other_in_a_circle():
    assert len(list(graphlib.TopologicalSorter(GRAPH).static_order())) == len(MODULES)


def test_no_subpackages_of_one_package_import_each_other_in_a_circle():
    graph = {}
    for module, imported in GRAPH.items():
        for other in imported:
            ours, theirs = (package_of(name).split(".") for name in (module, other))
            parting = [k for k, (a, b) in enumerate(zip(ours, theirs, strict=False)) if a != b]
            if parting:
                depth = parting[0] + 1
                graph.setdefault(".".join(ours[:depth]), set()).add(".".join(theirs[:depth]))
    assert "extract.fitting.solve" in list(graphlib.TopologicalSorter(graph).static_order())


def test_no_two_classes_share_a_name():
    names = Counter(
        node.name
        for path in MODULES.values()
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    assert "FitResult" in names and [name for name, count in names.items() if count > 1] == []
