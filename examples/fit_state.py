"""Fitting a state

This fits a three-level state to a target by gradient descent on the transport cost.
"""

import matplotlib.pyplot as plt
import torch

import barrier_ot as bo
from barrier_ot.torch import quantum_value


def state(factor: torch.Tensor) -> torch.Tensor:
    """Positive semidefinite with unit trace, whatever the factor."""
    square = factor @ factor.mH
    return square / square.trace().real


torch.manual_seed(0)
cost = bo.costs.antisymmetric(3)
target = state(torch.randn(3, 6, dtype=torch.complex128))
factor = torch.eye(3, dtype=torch.complex128, requires_grad=True)
optimizer = torch.optim.SGD([factor], lr=2, momentum=0.5)
costs, errors = [], []
for _ in range(60):
    optimizer.zero_grad()
    loss = quantum_value(cost, [state(factor), target])
    torch.autograd.backward(loss)
    optimizer.step()
    costs.append(loss.item())
    errors.append(torch.linalg.eigvalsh(state(factor) - target).abs().sum().item() / 2)
print(f"trace distance to the target: {errors[-1]:.1e}")

figure, axes = plt.subplots(figsize=(5.5, 3.6), layout="constrained")
axes.semilogy(costs, label="transport cost")
axes.semilogy(errors, label="trace distance")
axes.set(xlabel="step", title="Fitting a three-level state")
axes.legend()
figure.savefig("fit_state.png", dpi=100)
