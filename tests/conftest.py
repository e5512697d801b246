import os

import numpy as np
import pytest

os.environ["MPLBACKEND"] = "Agg"
pytest.register_assert_rewrite("support")


@pytest.fixture
def rng():
    return np.random.default_rng(2025)


def pytest_make_parametrize_id(val):
    if isinstance(val, dict):
        return "-".join(map(str, val.values())) or "default"
    return None
