"""Each example runs, finds what it says it finds, and draws its picture."""

import pathlib
import re
import subprocess
import sys

import pytest

ROOT = pathlib.Path(__file__).parent.parent


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "needs", "pattern", "least", "most"),
    [
        ("quickstart", "numpy", r"widest bracket: (\S+)", 0, 1e-8),
        ("ising_transition", "matplotlib", r"fastest at field (\S+)", 0.85, 1.1),
        ("fit_state", "torch", r"trace distance to the target: (\S+)", 0, 0.02),
        ("cavity_relaxation", "qutip", r"departure from the theory: (\S+)", 0, 0.02),
        ("coulomb", "matplotlib", r"mass between two electrons: (\S+)", 0.12, 0.13),
        ("barycentre", "matplotlib", r"in a centre of mass: (\S+)", 0, 1e-4),
        ("learn_hamiltonian", "matplotlib", r"error in a coupling: (\S+)", 0, 1e-6),
        ("balanced_clusters", "matplotlib", r"sizes by transport: (\S+)", 0, 0),
        ("colour_transfer", "matplotlib", r"palette after: (\S+)", 0, 1e-3),
        ("outliers", "matplotlib", r"(?s)is 0.13.*outliers is (\S+)", 0, 1e-3),
        ("spreading_error", "matplotlib", r"at the start: ([\d.]+)", 0.999, 1.001),
        ("dask_batch", "distributed", r"outside the fidelity bounds: (\S+)", 0, 0),
    ],
)
def test_example(tmp_path, name, needs, pattern, least, most):
    pytest.importorskip(needs)
    command = [sys.executable, ROOT / "examples" / f"{name}.py"]
    finished = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert finished.returncode == 0, finished.stderr
    assert least <= float(re.search(pattern, finished.stdout)[1]) <= most
    assert name == "quickstart" or (tmp_path / f"{name}.png").stat().st_size > 5000


@pytest.mark.parametrize(
    "page", ["README.md", *(f"docs/{p.name}" for p in sorted(ROOT.glob("docs/guide*.md")))]
)
def test_the_code_in_the_manual_runs(page):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    names = {}
    exec("\n".join(blocks), names)
    assert names["result"].status == "optimal"
