"""The optimal value as a differentiable PyTorch function. It needs the extra `torch`.

By the envelope theorem, the gradient in the cost is the plan, and the gradient in a marginal is its
potential. It is valid along changes that keep the masses equal, so build the marginals with a
softmax, as A Aᴴ / Tr(A Aᴴ) or as unit kets. Where an exact optimum is not unique, it is a
subgradient. A zero classical weight gets a finite gradient.

With `mass` or `unbalanced`, the gradient in a marginal that is a limit or has a penalty is valid
along any change, also of its mass. The options themselves get no gradient.

At a singular quantum marginal the gradient is valid along changes of constant rank, including those
that rotate the support. There is none along other changes, since the value moves like √λ as an
eigenvalue λ leaves zero.

With a mapping of overlapping marginals, the gradient is valid along changes that keep them in
agreement, as the marginals of one model are. It is refused if one of them is singular.

A cost from `costs.points` is differentiable in those of its clouds that are tensors, also as a
pair of `costs.classical_pair_sum`. Where two points of a distance that is not squared coincide,
they get no gradient from each other.

Reverse mode works, also under `torch.func.grad` and `torch.vmap`. Forward mode and second
derivatives raise a `RuntimeError`.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from . import _gradients
from ._input import arrays as _arrays
from ._input import libraries as _libraries

try:
    import torch
except ImportError as error:
    raise ImportError("barrier_ot.torch needs PyTorch, from the extra 'torch'") from error

__all__ = ["classical_value", "quantum_value", "sinkhorn_divergence", "w1_value"]

_SINGLE_PRECISION = float(np.finfo(np.float32).eps)
_DEVICES_WITHOUT_DOUBLES = {"mps"}
_ONLY_REVERSE_MODE = (
    "barrier_ot.torch gives first derivatives in reverse mode only. For a second derivative, take "
    "finite differences of the gradient"
)


@dataclasses.dataclass(frozen=True)
class _Call:
    """A solve that waits for its tensors, which PyTorch unwraps before it hands them back."""

    solve: Callable[[list[Any]], _gradients.Solved]
    arguments: list[Any]  # None stands in the place of each tensor.
    places: list[int]  # These are the indices of the tensors among the arguments.

    def differentiate(self, tensors: tuple[torch.Tensor, ...]) -> tuple[torch.Tensor, ...]:
        """Returns the value, and then its gradient in each tensor."""
        arguments = list(self.arguments)
        for place, tensor in zip(self.places, tensors, strict=True):
            arguments[place] = tensor.detach()
        solved = self.solve(arguments)
        gradients = [
            _gradient_like(tensor, solved.gradient(place))
            for place, tensor in zip(self.places, tensors, strict=True)
        ]
        single = all(x.precision == _SINGLE_PRECISION for x in solved.inputs)
        device = tensors[0].device if tensors else None
        dtype = torch.float32 if single else _finest_dtype(device)
        return torch.tensor(solved.value, dtype=dtype, device=device), *gradients


def _finest_dtype(device: torch.device | None) -> torch.dtype:
    return torch.float32 if device and device.type in _DEVICES_WITHOUT_DOUBLES else torch.float64


def _outputs_of_no_items(items: list[torch.Tensor]) -> tuple[torch.Tensor, ...]:
    """The values and gradients of an empty batch. Its tensors have the batch's axis first."""
    single = all(_libraries.tensor_precision(x) == _SINGLE_PRECISION for x in items)
    dtype = torch.float32 if single else _finest_dtype(items[0].device)
    # The sum ties the values to the tensors, so that a backward pass finds them and gives zeros.
    link = sum(x.real.flatten(1).sum(1) if x.ndim > 1 else x.real for x in items)
    return torch.as_tensor(link).to(dtype), *map(torch.zeros_like, items)


def _gradient_like(tensor: torch.Tensor, gradient: _arrays.Array) -> torch.Tensor:
    if tensor.is_complex():
        return torch.from_numpy(gradient).to(tensor.dtype).to(tensor.device)
    dtype = tensor.dtype if tensor.is_floating_point() else _finest_dtype(tensor.device)
    return torch.from_numpy(np.ascontiguousarray(gradient.real)).to(dtype).to(tensor.device)


def _scaled(gradient: torch.Tensor, number: torch.Tensor) -> torch.Tensor:
    """In an empty batch, PyTorch cannot multiply by a tensor that has no axes."""
    return gradient * number.to(gradient.dtype).reshape([1] * gradient.ndim)


class _Value(torch.autograd.Function):
    """Its outputs are the value and the gradients.

    As outputs, the gradients stay in the graph. So every route to a second derivative comes back
    through them, where it is refused, and none can take them for constants.
    """

    @staticmethod
    def forward(call: _Call, *tensors: torch.Tensor) -> tuple[torch.Tensor, ...]:
        return call.differentiate(tensors)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: tuple[torch.Tensor, ...]) -> None:
        ctx.set_materialize_grads(False)
        ctx.save_for_backward(*output[1:])

    @staticmethod
    def backward(ctx: Any, *outer: torch.Tensor | None) -> tuple[torch.Tensor | None, ...]:
        through_value, *through_gradients = outer
        if any(part is not None for part in through_gradients):
            raise RuntimeError(_ONLY_REVERSE_MODE)
        return None, *(
            _scaled(gradient, through_value) if needed and through_value is not None else None
            for needed, gradient in zip(ctx.needs_input_grad[1:], ctx.saved_tensors, strict=True)
        )

    @staticmethod
    def jvp(ctx: Any, *tangents: Any) -> Any:
        raise NotImplementedError(_ONLY_REVERSE_MODE)

    @staticmethod
    def vmap(
        info: Any, in_dims: tuple[int | None, ...], call: _Call, *tensors: torch.Tensor
    ) -> tuple[tuple[torch.Tensor, ...], tuple[int, ...]]:
        pairs = list(zip(tensors, in_dims[1:], strict=True))

        def item(index: int) -> list[torch.Tensor]:
            return [x if axis is None else x.select(axis, index) for x, axis in pairs]

        if info.batch_size == 0:
            outputs = _outputs_of_no_items(
                [x.expand(0, *x.shape) if axis is None else x.movedim(axis, 0) for x, axis in pairs]
            )
        else:
            rows = [_apply(call, item(index)) for index in range(info.batch_size)]
            outputs = tuple(torch.stack(column) for column in zip(*rows, strict=True))
        return outputs, (0,) * len(outputs)


def _apply(call: _Call, tensors: list[torch.Tensor]) -> tuple[torch.Tensor, ...]:
    outputs: tuple[torch.Tensor, ...] = _Value.apply(call, *tensors)  # type: ignore[no-untyped-call]
    return outputs


def _differentiable(function: _gradients.Function) -> torch.Tensor:
    solve, arguments = function
    places = [k for k, argument in enumerate(arguments) if isinstance(argument, torch.Tensor)]
    others = [None if k in places else argument for k, argument in enumerate(arguments)]
    return _apply(_Call(solve, others, places), [arguments[place] for place in places])[0]


def classical_value(
    cost: Any, marginals: Iterable[Any] | None = None, **options: Any
) -> torch.Tensor:
    """`solve_classical(cost, marginals, **options).value`, differentiable once."""
    return _differentiable(_gradients.transport("classical", cost, marginals, options))


def sinkhorn_divergence(
    cost: Any, marginals: Iterable[Any] | None = None, *, epsilon: float, **options: Any
) -> torch.Tensor:
    """`distances.sinkhorn_divergence`, differentiable once in the points and the weights.

    It is differentiable in a symmetric matrix too. The gradients in points never form a plan.
    """
    return _differentiable(_gradients.sinkhorn_divergence(cost, marginals, epsilon, options))


def quantum_value(cost: Any, marginals: Iterable[Any], **options: Any) -> torch.Tensor:
    """`solve_quantum(cost, marginals, **options).value`, differentiable once."""
    return _differentiable(_gradients.transport("quantum", cost, marginals, options))


def w1_value(rho: Any, sigma: Any, **options: Any) -> torch.Tensor:
    """`solve_w1(rho, sigma, **options).value`, whose gradients are the observable H and −H.

    Where H is not unique, as is usual for states of low rank, they are subgradients.
    """
    return _differentiable(_gradients.w1(rho, sigma, options))
