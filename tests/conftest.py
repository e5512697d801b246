import contextlib
import os

import numpy as np
import pytest

import thresholds

os.environ["MPLBACKEND"] = "Agg"
pytest.register_assert_rewrite("support")


@pytest.fixture
def rng():
    return np.random.default_rng(2025)


@pytest.fixture(params=[False, True], ids=["as released", "thresholds lowered"])
def either_side(request):
    """Runs a test twice. The second time, its small problems take the paths of large ones."""
    with thresholds.lowered() if request.param else contextlib.nullcontext():
        yield request.param


def pytest_make_parametrize_id(val):
    if isinstance(val, dict):
        return "-".join(map(str, val.values())) or "default"
    return None
