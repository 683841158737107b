"""The shape of the code: which way imports run, and what the one table of settings feeds."""

import ast
import dataclasses
import graphlib
import importlib.util
import inspect
import re

import fastabc
from fastabc._model.data import FEE_PARTS, SETTINGS, ProblemData
from fastabc._runtime.compiler.sources import sources_of
from tests.support.processes import ROOT

# A folder imports only from itself and from those on earlier lines.
LEVELS = [
    ["_public"], ["_errors"], ["_runtime"], ["_inputs", "_form"], ["_model"],
    ["_files", "_estimates", "_rules", "_engines"], ["_solve", "_plots"], ["_api"], [""], ["_cli"], ["__main__"],
]  # fmt: skip
LEVEL_OF = {folder: level for level, folders in enumerate(LEVELS) for folder in folders}
PATHS = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in (ROOT / "fastabc").rglob("*.py")}
TREES = {name: ast.parse(path.read_text(encoding="utf-8")) for name, path in PATHS.items()}


def imports_of(module):
    """All of them, also inside functions and for type hints."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = importlib.util.resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            yield from (f"{source}.{each.name}" if f"{source}.{each.name}" in PATHS else source for each in node.names)


def folder_of(module):
    return (module.removesuffix(".__init__") + ".").split(".")[1]


def kernels_of(module):
    marks = {"entry", "parallel_entry", "inlined", "routine"}
    functions = [node for node in TREES[module].body if isinstance(node, ast.FunctionDef)]
    return [each for each in functions if marks & {getattr(mark, "id", None) for mark in each.decorator_list}]


def test_imports_run_one_way():
    graph = {module: {each for each in imports_of(module) if each.split(".")[0] == "fastabc"} for module in PATHS}
    upwards = [
        (module, other)
        for module, others in graph.items()
        for other in others
        if folder_of(other) != folder_of(module) and LEVEL_OF[folder_of(other)] >= LEVEL_OF[folder_of(module)]
    ]
    assert upwards == [] and sum(map(len, graph.values())) > 100
    graphlib.TopologicalSorter(graph).prepare()  # raises on a circle of files


def test_only_one_folder_imports_numba():
    users = {module for module in PATHS for each in imports_of(module) if each.split(".")[0] in ("numba", "llvmlite")}
    assert {module.rpartition(".")[0] for module in users} == {"fastabc._runtime.compiler"}


def test_every_kernel_says_what_it_does():
    kernels = [(module, kernel) for module in PATHS for kernel in kernels_of(module)]
    assert [kernel.name for _, kernel in kernels if not ast.get_docstring(kernel)] == []
    papers = {"objective", "violation_degree", "neighbourhood_move", "roulette", "scout_reset"}
    assert papers <= {kernel.name for _, kernel in kernels}


def test_the_cache_watches_all_that_a_kernel_imports_and_nothing_above_the_searches():
    for module in filter(kernels_of, PATHS):
        reached, waiting = set(), {module}
        while waiting:
            reached |= waiting
            waiting = {each for name in waiting for each in imports_of(name) if each in PATHS} - reached
        assert sources_of(PATHS[module]) == {PATHS[name] for name in reached}
        assert {folder_of(name) for name in reached} <= {"_engines", "_form", "_runtime", "_errors", "_public"}, module


def test_the_keywords_of_problem_and_fees_are_the_table_of_settings():
    keywords = {name: each.default for name, each in inspect.signature(fastabc.Problem).parameters.items()}
    assert keywords.keys() - SETTINGS.keys() == {"prices", "expected_returns", "covariance", "names"}
    assert {name: keywords[name] for name in SETTINGS} == {name: each.default for name, each in SETTINGS.items()}
    assert SETTINGS.keys() <= ProblemData.__annotations__.keys()
    assert dataclasses.asdict(fastabc.Fees()) == {name: each.default for name, each in FEE_PARTS.items()}


def test_the_map_names_every_folder_and_only_files_that_exist():
    page = (ROOT / "docs" / "code.md").read_text(encoding="utf-8")
    assert [folder for folder in LEVEL_OF if folder.strip("_") not in ("", "main") and f"`{folder}" not in page] == []
    assert [name for name in re.findall(r"`(_\w+/[\w/.]+)`", page) if not (ROOT / "fastabc" / name).exists()] == []
