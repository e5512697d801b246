"""A folder of the core includes only folders on lower lines."""

import pathlib
import re

CPP = pathlib.Path(__file__).parent.parent / "cpp"
# From the top down. The public headers hold only types, and every folder may include them.
LINES = [
    {"bindings"},
    {"solve"},
    {"solvers"},
    {"low_rank", "overlap"},
    {"classical", "quantum", "w1"},
    {"kernels"},
    {"methods", "simplex", "symmetry"},
    {"costs"},
    {"search"},
    {"problem"},
    {"linalg"},
    {"runtime"},
    {"barrier_ot"},
]
DEPTH = {folder: depth for depth, line in enumerate(LINES) for folder in line}


def upward_includes(folder, text):
    included = re.findall(r'#\s*include\s*["<](?:\.\./|src/)*(\w+)/', text)
    return [
        other
        for other in included
        if other in DEPTH and other != folder and DEPTH[other] <= DEPTH[folder]
    ]


def test_includes_point_down():
    files = [
        path for part in ("bindings", "src", "include") for path in (CPP / part).rglob("*.?pp")
    ]
    assert {path.parent.name for path in files} == set(DEPTH)
    found = {
        str(path): upward_includes(path.parent.name, path.read_text("utf-8")) for path in files
    }
    assert {path: folders for path, folders in found.items() if folders} == {}


def test_the_check_sees_an_include_on_its_own_line_or_above():
    text = '#include "costs/a.hpp"\n#include "simplex/b.hpp"\n#include "../solve/c.hpp"\n'
    assert upward_includes("methods", text) == ["simplex", "solve"]
