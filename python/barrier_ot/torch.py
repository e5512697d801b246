"""The optimal value as a differentiable PyTorch function. It needs the extra `torch`.

By the envelope theorem, the gradient in the cost is the plan, and the gradient in a marginal is its
potential. It is valid along changes that keep the masses equal, so build the marginals with a
softmax or as A Aᴴ / Tr(A Aᴴ). Where an exact optimum is not unique, it is a subgradient.

At a singular quantum marginal the value changes like √λ as an eigenvalue λ leaves zero, so it has
no derivative there. The gradient returned lives on the support, and is valid only along changes
that keep the support fixed. A zero classical weight gets a finite, feasible potential.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from . import _results, _solve

try:
    import torch
except ImportError as error:
    raise ImportError("barrier_ot.torch needs PyTorch, from the extra 'torch'") from error

__all__ = ["classical_value", "quantum_value"]


class _Value(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any,
        solve: Callable[..., _results.Result],
        options: dict[str, Any],
        *inputs: torch.Tensor,
    ) -> torch.Tensor:
        cost, *marginals = (tensor.numpy(force=True) for tensor in inputs)
        result = solve(cost, marginals, **options)
        potentials = result.potentials
        if options.get("regularizer") == "entropy":
            # The derivative of x log x is log x + 1, and the potentials leave out the 1.
            share = options["epsilon"] / len(potentials)
            potentials = tuple(
                u + share * (np.eye(len(u)) if u.ndim == 2 else 1) for u in potentials
            )
        ctx.gradients = [
            _like(tensor, (potentials[k - 1] if k else result.plan))
            if tensor.requires_grad
            else None
            for k, tensor in enumerate(inputs)
        ]
        dtype = (
            torch.float64 if any(t.real.dtype != torch.float32 for t in inputs) else torch.float32
        )
        return torch.tensor(result.value, dtype=dtype, device=inputs[0].device)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, outer: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        return None, None, *(g if g is None else outer * g for g in ctx.gradients)


def _like(tensor: torch.Tensor, array: Any) -> torch.Tensor:
    return torch.tensor(array if tensor.is_complex() else array.real).to(tensor)


def _value(
    solve: Callable[..., _results.Result],
    cost: Any,
    marginals: Iterable[Any],
    options: dict[str, Any],
) -> torch.Tensor:
    inputs = [
        x if isinstance(x, torch.Tensor) else torch.tensor(np.array(x)) for x in (cost, *marginals)
    ]
    value: torch.Tensor = _Value.apply(solve, options, *inputs)  # type: ignore[no-untyped-call]
    return value


def classical_value(cost: Any, marginals: Iterable[Any], **options: Any) -> torch.Tensor:
    """`solve_classical(cost, marginals, **options).value`, differentiable once."""
    return _value(_solve.solve_classical, cost, marginals, options)


def quantum_value(cost: Any, marginals: Iterable[Any], **options: Any) -> torch.Tensor:
    """`solve_quantum(cost, marginals, **options).value`, differentiable once."""
    return _value(_solve.solve_quantum, cost, marginals, options)
