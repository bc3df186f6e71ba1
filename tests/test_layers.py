"""Imports point one way, in Cython as in Python, and the plain package loads nothing heavy."""

import re
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import rtree_engine

PACKAGE = Path(rtree_engine.__file__).parent

# The parts of each package that has subpackages, from the bottom up. Those on one line may not
# import each other.
LAYERS = {
    (): """
        errors _simd
        _encoding _support
        _storage
        _attributes
        _tree
        _query _recovery
        _validate
        regions
        _api
        feedback transaction
        session
        index
        __init__
        langchain pictures readers sklearn
        distributed search
        shapes
        web
        cli
        __main__
    """,
    ("_storage",): """
        __init__ folder format
        lmdb pool
        snapshot
        reader
        transactions
    """,
    ("_tree",): """
        __init__ node
        editor inspect rstar
        coding idmap vector_heap
        insert locate
        copies delete
        attributes
        check update
        bulk
    """,
    ("_query",): """
        __init__ metrics
        plan
        code_products
        filters posterior
        session_cache
        select
        knn sample
    """,
    ("pictures",): """
        _metadata _pixels _source
        _files
        _decode
        _models
        _descriptors _store
        _browse _indexing _text
        _add _build _library
        __init__
    """,
}
HEIGHTS = {
    package: {name: n for n, line in enumerate(layers.splitlines()) for name in line.split()}
    for package, layers in LAYERS.items()
}
HEIGHT = HEIGHTS[()]
IMPORT = re.compile(r"^\s*from (rtree_engine[\w.]*) c?import (\([^)]*\)|.*)", re.MULTILINE)


def module_of(path):
    return path.relative_to(PACKAGE).with_suffix("").parts


SOURCES = [path for path in PACKAGE.rglob("*") if path.suffix in (".py", ".pyx", ".pxd", ".pyi")]
MODULES = set(map(module_of, SOURCES))


def imports_of(path):
    for origin, names in IMPORT.findall(path.read_text()):
        base = tuple(origin.split(".")[1:])
        for name in re.findall(r"(\w+)(?: as \w+)?", names.partition("#")[0]):
            candidates = [(*base, name), (*base, name, "__init__"), base, (*base, "__init__")]
            yield next(module for module in candidates if module in MODULES)


@pytest.mark.parametrize("package", LAYERS, ids=str)
def test_imports_point_downward(package):
    depth, height = len(package), HEIGHTS[package]
    pairs = [(module_of(path), used) for path in SOURCES for used in imports_of(path)]
    edges = {(a[depth], b[depth]) for a, b in pairs if a[:depth] == b[:depth] == package}
    assert len(edges) > len(height)
    assert [(a, b) for a, b in edges if a != b and height[a] <= height[b]] == []


# Checks of arguments, limits and small helpers, which give no access to an index.
SHARED = [("_support",), ("_api", "limits")]
SHARED += [("_validate", name) for name in ("arguments", "arrays", "selectors", "payloads")]
ABOVE_THE_FACE = [path for path in SOURCES if HEIGHT[module_of(path)[0]] > HEIGHT["__init__"]]


def test_no_private_module_of_the_engine_is_imported_above_its_public_face():
    def is_private(module):
        shared = module[:1] in SHARED or module[:2] in SHARED
        in_engine = HEIGHT[module[0]] <= HEIGHT["__init__"] and not shared
        return in_engine and any(part[0] == "_" and part != "__init__" for part in module)

    uses = [(path, used) for path in ABOVE_THE_FACE for used in imports_of(path)]
    assert len(uses) > 100 and [(path, used) for path, used in uses if is_private(used)] == []
    headers = [
        path for path in PACKAGE.rglob("*.h") if HEIGHT[module_of(path)[0]] > HEIGHT["index"]
    ]
    assert headers == []


def test_no_private_member_of_the_engine_is_used_above_its_public_face():
    def members(paths, pattern):
        return {name for path in paths for name in re.findall(pattern, path.read_text())}

    defined = r"(?:def |self\.)(_[a-z]\w*)"
    private = members(set(SOURCES) - set(ABOVE_THE_FACE), defined)
    assert {"_reading", "_store"} <= private
    for package in {module_of(path)[0] for path in ABOVE_THE_FACE}:
        paths = [path for path in ABOVE_THE_FACE if module_of(path)[0] == package]
        code = r"(?m)^(?!\s*from ).*?(?<!\bself)\.(_[a-z]\w*)"
        assert members(paths, code) & private - members(paths, defined) == set(), package


def test_no_modules_import_each_other_in_a_circle():
    graph = TopologicalSorter()
    for path in SOURCES:
        graph.add(module_of(path), *(set(imports_of(path)) - {module_of(path)}))
    assert set(graph.static_order()) == MODULES


def test_a_compiled_module_has_a_stub_if_python_imports_it():
    python = [path for path in SOURCES if path.suffix in (".py", ".pyi")]
    used = {module for path in python for module in imports_of(path)}
    compiled = [path for path in SOURCES if path.suffix == ".pyx" and module_of(path) in used]
    assert compiled and [path for path in compiled if not path.with_suffix(".pyi").exists()] == []


def test_importing_loads_nothing_heavy():
    parts = "rtree_engine.cli, rtree_engine.search, rtree_engine.readers, rtree_engine.shapes"
    script = f"import sys, {parts}, rtree_engine.pictures; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=PACKAGE.parent, text=True)
    heavy = {
        "PIL",
        "cv2",
        "scipy",
        "sklearn",
        "faiss",
        "starlette",
        "uvicorn",
        "pyarrow",
        "h5py",
        "dask",
        "langchain_core",
    }
    assert "numpy" in loaded.split() and not heavy & set(loaded.split())


def test_the_search_drivers_load_neither_shards_nor_readers():
    script = "import sys, rtree_engine.search; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=PACKAGE.parent, text=True)
    assert "rtree_engine.search" in loaded
    assert not re.search(r"_engine\.(distributed|readers)", loaded)
