"""Input forms at the sizes that users have, with every threshold at its released value."""

import numpy as np
import pandas as pd
import pytest

import barrier_ot as bo


@pytest.mark.parametrize("form", [np.transpose, np.float32, pd.DataFrame])
@pytest.mark.parametrize("levels", [19, 20])
def test_a_quantum_cost_is_converted_at_any_order(form, levels):
    """Orthogonal pure states pay half of the projector."""
    cost, kets = form(bo.costs.antisymmetric(levels)), np.eye(levels)[:2]
    assert bo.solve_quantum(cost, kets).value == pytest.approx(0.5)
