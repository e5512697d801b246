"""Programs that were written against earlier releases. `.ci/check-cpp` runs the one in C++."""

import pathlib
import runpy

import matplotlib.pyplot as plt


def test_a_program_for_0_1_0(capsys):
    runpy.run_path(pathlib.Path(__file__).parent / "compatibility" / "program_0_1_0.py")
    plt.close("all")
    assert capsys.readouterr().out == "all as in 0.1.0\n"
