"""Every name that the manual or a docstring mentions exists, and every public name is listed."""

import ast
import builtins
import dataclasses
import importlib
import inspect
import pathlib
import re
import sys

import numpy as np
import ot
import pytest

import barrier_ot as bo
import instances

ROOT = pathlib.Path(__file__).parent.parent
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]
SOURCES = [*pathlib.Path(bo.__file__).parent.glob("[!_]*.py"), *ROOT.glob("examples/*.py")]
MODULES = ["costs", "distances", "paper", "plot", "torch"]
# Names of other things than the Python interface.
FOREIGN = {"inf", "test", "dask", "bench", "lint", "Qobj", "DensityMatrix", "Statevector"}
FOREIGN |= {"Operator", "Pauli", "SparsePauliOp", "SparseObservable", "StabilizerState"}
FOREIGN |= {"MultiIndex", "ctest", "tensor", "kron", "docs", "pytest", "examples", "atexit"}
FOREIGN |= {"OMP_NUM_THREADS", "RLIMIT_AS", "RLIMIT_DATA", "numItermax", "stopThr"}


def module(name):
    if name == "torch":
        pytest.importorskip("torch")
    return importlib.import_module(f"barrier_ot.{name}")


def public_objects():
    holders = [bo, *map(module, MODULES)]
    return [(name, getattr(holder, name)) for holder in holders for name in holder.__all__]


def docstrings(path):
    holders = (ast.Module, ast.ClassDef, ast.FunctionDef)
    nodes = [
        node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, holders)
    ]
    return "\n".join(ast.get_docstring(node) or "" for node in nodes)


def texts():
    yield from ((path.name, path.read_text("utf-8")) for path in PAGES)
    yield from ((path.name, docstrings(path)) for path in SOURCES)
    yield from ((name, inspect.getdoc(value) or "") for name, value in public_objects())


def resolves(dotted):
    first, *rest = dotted.split(".")
    if first == "result":
        fields = bo.Result.__dataclass_fields__ | bo.W1Result.__dataclass_fields__
        return rest[0] in {*dir(bo.ClassicalResult), *fields}
    # `torch.vmap` is PyTorch's own.
    starts = [bo] if first in ("bo", "barrier_ot") else [module(first), sys.modules.get(first)]
    for value in starts:
        for name in rest:
            value = module(name) if value is bo and name in MODULES else getattr(value, name, None)
        if value is not None:
            return True
    return False


def test_every_dotted_name_exists():
    roots = "|".join(["bo", "barrier_ot", "result", *MODULES])
    pattern = rf"(?<![\w/.-])(?:{roots})(?:\.(?!(?:py|md|png|hpp|cpp)\b)[A-Za-z_]\w*)+"
    found = [(place, name) for place, text in texts() for name in re.findall(pattern, text)]
    assert len(found) > 30
    assert [(place, name) for place, name in found if not resolves(name)] == []


def test_every_plain_name_exists():
    known = {*MODULES, *FOREIGN, *dir(builtins)}
    for name, value in public_objects():
        known |= {name, *dir(value)}
        if inspect.isfunction(value) or dataclasses.is_dataclass(value):
            known |= set(inspect.signature(value).parameters)
    for path in ROOT.glob("cpp/include/barrier_ot/*.hpp"):
        known |= set(re.findall(r"\w+", path.read_text("utf-8")))
    # The pages for developers name files, targets and internals, which are found in the tree.
    tree = [
        *ROOT.glob("cpp/**/*.?pp"),
        *ROOT.glob("bench/*.*"),
        *ROOT.glob("testkit/*.py"),
        ROOT / "tests/conftest.py",
        ROOT / "pyproject.toml",
        ROOT / "CMakeLists.txt",
    ]
    internal = {
        word for path in tree for word in re.findall(r"\w+", f"{path} {path.read_text('utf-8')}")
    }
    for_developers = {"methods.md", "cpp.md", "benchmarks.md", "CONTRIBUTING.md"}
    unknown = [
        (place, name)
        for place, text in texts()
        for name in re.findall(r"(?<!`)`([A-Za-z]\w+)(?:[(=][^`]*)?`", text)
        if name not in known and not (place in for_developers and name in internal)
    ]
    assert unknown == []


def test_the_reference_lists_every_public_name():
    reference = (ROOT / "docs/reference.md").read_text("utf-8")
    options = inspect.signature(bo.solve_quantum).parameters
    names = [*dict(public_objects()), *list(options)[2:], *bo.Result.__dataclass_fields__]
    assert [name for name in names if not re.search(rf"`{name}\b", reference)] == []


def test_the_table_for_users_of_pot_holds(rng):
    rows = re.findall(
        r"\| `(ot\..*?)` \| `(bo\..*?)` \|", (ROOT / "docs/migrating.md").read_text("utf-8")
    )
    assert len(rows) == 12
    x, y = rng.random((3, 2)), rng.random((4, 2))
    names = {"ot": ot, "bo": bo, "x": x, "y": y, "M": rng.random((3, 4)), "reg": 0.2}
    names |= {"a": instances.weights(rng, 3), "b": instances.weights(rng, 4)}
    names |= {"m": 0.6, "tau": 0.5}
    names |= {"s": x[:, 0], "t": y[:, 0]}
    for theirs, ours in rows:
        np.testing.assert_allclose(eval(ours, names), eval(theirs, names), atol=1e-7, err_msg=ours)


@pytest.mark.parametrize("file", ["pyproject.toml", "CMakeLists.txt", "CITATION.cff"])
def test_the_versions_agree(file):
    found = re.findall(
        r"(?i)(?:^|barrier_ot )version\W+([\d.]+)", (ROOT / file).read_text("utf-8"), re.M
    )
    assert found == [bo.__version__]
