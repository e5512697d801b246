"""Programs that were written against earlier releases. `.ci/check-cpp` runs those in C++."""

import pathlib
import runpy

import matplotlib.pyplot as plt
import pytest


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("release", ["0.1.0", "0.2.0", "0.3.0"])
def test_a_program_for_a_release(capsys, release):
    name = f"program_{release.replace('.', '_')}.py"
    runpy.run_path(pathlib.Path(__file__).parent / "compatibility" / name)
    plt.close("all")
    assert capsys.readouterr().out == f"all as in {release}\n"
