"""Values and gradients through PyTorch."""

import importlib

import numpy as np
import pytest
import xarray as xr

import barrier_ot as bo
import families
import instances
from support import SMALL_COST, SMALL_WEIGHTS

torch = pytest.importorskip("torch")
values = importlib.import_module("barrier_ot.torch")

PROBLEMS = [
    {},
    {"epsilon": 0.05},
    {"epsilon": 0.05, "regularizer": "entropy"},
    {"epsilon": 0.05, "regularizer": "kl"},
]
PLAN = np.array([[0.4, 0.3], [0, 0.3]])
SWAP_COST, SIGMA = bo.costs.antisymmetric(2), np.diag([0.8, 0.2])


def leaves(*arrays):
    return [torch.tensor(np.asarray(array), requires_grad=True) for array in arrays]


def small_value(cost):
    return values.classical_value(cost, SMALL_WEIGHTS)


@pytest.mark.parametrize("options", PROBLEMS)
def test_classical_gradients(rng, options):
    def value(cost, first, second, mass):
        weights = [mass * x.softmax(0) for x in (first, second)]
        return values.classical_value(cost, weights, tol=1e-12, **options)

    inputs = leaves(rng.random((2, 3)), rng.random(2), rng.random(3), 1.5)
    assert torch.autograd.gradcheck(value, inputs, eps=1e-4)


@pytest.mark.parametrize("options", PROBLEMS)
@pytest.mark.parametrize(
    ("real", "shapes"),
    [
        (True, [(2, 2), (2, 2)]),
        (False, [(2, 2), (2, 2)]),
        (True, [(3, 2), (2, 2)]),
        (False, [(3, 2), (3, 2)]),
        (False, [(2, 2), (2, 1), (3, 2)]),
    ],
    ids=["real", "complex", "one singular", "two singular", "three factors"],
)
def test_quantum_gradients_at_constant_rank(rng, real, shapes, options):
    def value(cost, mass, *roots):
        states = [mass * (x @ x.mH) / x.norm() ** 2 for x in roots]
        return values.quantum_value((cost + cost.mH) / 4, states, tol=tol, **options)

    tol = 1e-11 if len(shapes) == 2 else 1e-10
    order = np.prod([rows for rows, _ in shapes])
    cost, *roots = (instances.gaussian(rng, *s, real=real) for s in [(order, order), *shapes])
    assert torch.autograd.gradcheck(value, leaves(cost, 1.5, *roots), eps=1e-4)


@pytest.mark.parametrize("form", [lambda x: torch.outer(x, x), lambda x: x, lambda x: x[:, None]])
def test_the_slope_at_a_pure_state(form):
    (t,) = leaves(0.5)
    values.quantum_value(SWAP_COST, [form(torch.stack([t.cos(), t.sin()])), SIGMA]).backward()
    assert t.grad.item() == pytest.approx(0.252441, abs=1e-6)


@pytest.mark.parametrize(("levels", "method"), [(4, "auto"), (33, "low-rank")])
def test_gradients_with_a_cost_that_is_not_stored(rng, levels, method):
    """The states are singular, so the gradient needs the plan, which at 33 levels is a factor."""
    cost = bo.costs.antisymmetric(levels, dense=False)
    sigma = instances.state(rng, levels, 3)

    def value(root):
        rho = (root @ root.mH) / root.norm() ** 2
        return values.quantum_value(cost, [rho, sigma], method=method, tol=1e-11)

    root, change = leaves(*(instances.gaussian(rng, levels, 2) for _ in "ab"))
    (gradient,) = torch.autograd.grad(value(root), root)
    slope = (value(root + 1e-4 * change) - value(root - 1e-4 * change)).item() / 2e-4
    assert torch.vdot(gradient.ravel(), change.ravel()).real.item() == pytest.approx(
        slope, abs=1e-6
    )


def test_the_gradient_in_a_complex_ket(rng):
    cost, (_, sigma) = instances.quantum(rng, (3, 2))
    assert torch.autograd.gradcheck(
        lambda x: values.quantum_value(cost, [x / x.norm(), sigma]),
        leaves(instances.gaussian(rng, 3, 1)[:, 0]),
    )


def test_the_relative_entropy_has_a_slope_at_zero_weights(rng):
    cost, change = rng.random((3, 3)), torch.tensor([1.0, -1.0, 0.0], dtype=torch.float64)

    def value(t):
        weights = [torch.tensor([0, 0.5, 0.5]) + t * change, [0.25, 0.75, 0]]
        return values.classical_value(cost, weights, epsilon=0.3, regularizer="kl", tol=1e-13)

    (slope,) = torch.autograd.grad(value(t := leaves(0.0)[0]), t)
    assert slope.item() == pytest.approx((value(1e-6) - value(0.0)).item() / 1e-6, abs=1e-5)


def test_input_is_read_as_by_the_solvers():
    cost, *weights = (x.bfloat16() for x in leaves(SMALL_COST, *SMALL_WEIGHTS))
    value = values.classical_value(cost, weights)
    assert value.item() == pytest.approx(0.6, abs=5e-3)
    np.testing.assert_allclose(torch.autograd.grad(value, cost)[0].float(), PLAN, atol=5e-3)
    assert bo.solve_classical(cost.detach(), [w.detach() for w in weights]).value == value.item()
    with pytest.raises(ValueError, match="input_tol"):
        values.classical_value(cost, [weights[0], 1.06 * weights[1]])
    with pytest.raises(ValueError, match=r"^cost: found a masked"):
        values.classical_value(np.ma.masked_equal(SMALL_COST, 2), weights)
    assert values.classical_value(torch.tensor([[1, 4], [2, 3]])).item() == 2
    assert values.classical_value(cost.float(), [None, weights[1].float()], input_tol=1).dtype == (
        torch.float32
    )


def test_qutip_objects_beside_tensors():
    qutip = pytest.importorskip("qutip")
    (sigma,) = leaves(SIGMA)
    value = values.quantum_value(qutip.Qobj(SWAP_COST), [qutip.basis(2, 0), sigma])
    value.backward()
    assert (value.item(), (sigma.grad[1, 1] - sigma.grad[0, 0]).item()) == pytest.approx((0.1, 0.5))


def test_a_gradient_follows_its_marginal_to_another_axis():
    cost = xr.DataArray(SMALL_COST.T, dims=["sink", "source"])
    (demand,) = leaves(SMALL_WEIGHTS[1])
    values.classical_value(cost, [xr.DataArray(SMALL_WEIGHTS[0], dims="source"), demand]).backward()
    assert (demand.grad[1] - demand.grad[0]).item() == pytest.approx(2)


def test_a_gradient_is_never_dropped_in_silence():
    (cost,) = leaves(SMALL_COST)
    for call in (
        lambda: bo.solve_classical(cost, SMALL_WEIGHTS),
        lambda: bo.solve_classical(list(cost), SMALL_WEIGHTS),
        lambda: bo.distances.antisymmetric(cost, SIGMA),
        lambda: bo.costs.weighted_antisymmetric(cost),
        lambda: bo.pairwise(cost, SMALL_WEIGHTS),
        lambda: bo.pairwise(bo.distances.antisymmetric, [cost]),
        lambda: small_value(list(cost)),
        lambda: torch.vmap(bo.solve_classical)(cost.detach()[None]),
    ):
        with pytest.raises(ValueError, match=r"barrier_ot\.torch"):
            call()
    with torch.no_grad():
        assert bo.solve_classical(cost, SMALL_WEIGHTS).value == pytest.approx(0.6)


def test_function_transforms():
    cost = torch.tensor(SMALL_COST)
    costs = torch.stack([cost, 2 * cost, cost + 1])
    np.testing.assert_allclose(torch.func.grad(small_value)(cost), PLAN)
    np.testing.assert_allclose(torch.func.jacrev(small_value)(cost), PLAN)
    np.testing.assert_allclose(torch.vmap(small_value)(costs), [0.6, 1.2, 1.6])
    np.testing.assert_allclose(torch.vmap(small_value, 2)(costs.permute(1, 2, 0)), [0.6, 1.2, 1.6])
    np.testing.assert_allclose(torch.vmap(torch.func.grad(small_value))(costs), [PLAN] * 3)
    total = torch.func.grad(lambda batch: torch.vmap(small_value)(batch).sum())
    np.testing.assert_allclose(total(costs), [PLAN] * 3)

    def distance(t):
        return values.quantum_value(SWAP_COST, [torch.stack([t.cos(), t.sin()]), SIGMA])

    angles = torch.linspace(0, 1, 5, dtype=torch.float64)
    slopes = torch.vmap(torch.func.grad(distance))(angles)
    np.testing.assert_allclose(slopes, 0.3 * (2 * angles).sin(), atol=1e-12)


def entropic_value(t):
    """Its second derivative at 0 is −1/4. The square keeps the gradient in the graph anyway."""
    cost = t * (1 - torch.eye(2, dtype=t.dtype))
    return values.classical_value(cost, epsilon=1, regularizer="entropy") + 0 * t**2


def backward_twice(function, t):
    (slope,) = torch.autograd.grad(function(t.requires_grad_()), t, create_graph=True)
    slope.backward()


@pytest.mark.filterwarnings("ignore:.*torch.jit")
@pytest.mark.parametrize(
    "route",
    [
        torch.autograd.functional.hessian,
        lambda f, t: torch.autograd.functional.hessian(f, t, vectorize=True),
        lambda f, t: torch.autograd.functional.hvp(f, t, torch.ones_like(t)),
        lambda f, t: torch.autograd.functional.vhp(f, t, torch.ones_like(t)),
        lambda f, t: torch.func.hessian(f)(t),
        lambda f, t: torch.func.grad(torch.func.grad(f))(t),
        lambda f, t: torch.func.jacrev(torch.func.jacfwd(f))(t),
        lambda f, t: torch.func.jacfwd(torch.func.jacfwd(f))(t),
        lambda f, t: torch.vmap(torch.func.grad(torch.func.grad(f)))(t[None]),
        lambda f, t: torch.func.grad(lambda s: torch.vmap(torch.func.grad(f))(s).sum())(t[None]),
        lambda f, t: torch.func.grad(f)(t.requires_grad_()).backward(),
        backward_twice,
    ],
)
def test_a_second_derivative_raises_by_every_route(route):
    with pytest.raises(RuntimeError, match="first derivatives"):
        route(entropic_value, torch.tensor(0.0, dtype=torch.float64))


def test_what_needs_only_first_derivatives_of_the_value_is_right():
    cost = torch.tensor(SMALL_COST)
    slope = torch.autograd.functional.jvp(small_value, cost, cost)[1]
    assert slope.item() == pytest.approx(0.6)


@pytest.mark.parametrize("metric", families.METRICS)
@pytest.mark.parametrize("sizes", [(4, 5), (3, 4, 2)])
@pytest.mark.parametrize("options", [{}, {"epsilon": 0.1, "regularizer": "kl", "tol": 1e-12}])
def test_gradients_in_the_points(rng, sizes, metric, options):
    def value(logits, *clouds):
        weights = [logits.softmax(0), *[None] * (len(sizes) - 1)]
        cost = bo.costs.points(clouds, metric, **families.METRICS[metric])
        return values.classical_value(cost, weights, **options)

    inputs = [rng.random(sizes[0]), *(rng.random((n, 2)) for n in sizes)]
    assert torch.autograd.gradcheck(value, [torch.tensor(x, requires_grad=True) for x in inputs])


def test_gradients_in_the_pixels_of_images(rng):
    def value(*logits):
        images = [x.exp() / x.exp().sum() for x in logits]
        return values.classical_value(bo.costs.grid((2, 3), spacing=(1, 0.7)), images)

    inputs = [torch.tensor(rng.random(shape), requires_grad=True) for shape in ((2, 3), 6)]
    assert torch.autograd.gradcheck(value, inputs)


@pytest.mark.parametrize(
    ("metric", "point", "message"),
    [("cosine", [0, 0], "is zero"), ("haversine", [52, 13], "radians")],
)
def test_tensors_that_are_not_on_a_sphere(metric, point, message):
    cost = bo.costs.points([torch.tensor([point], dtype=torch.float64), [[1, 1]]], metric)
    with pytest.raises(ValueError, match=message):
        values.classical_value(cost)


def test_points_under_transforms(rng):
    target, moving = rng.random(5), torch.tensor(rng.random((3, 5)))

    def value(cloud):
        return values.classical_value(bo.costs.points([target, cloud]))

    matched = torch.tensor(np.sort(target))[moving.argsort().argsort()]
    torch.testing.assert_close(
        torch.vmap(torch.func.grad(value))(moving), 2 * (moving - matched) / 5
    )
    with pytest.raises(ValueError, match=r"barrier_ot\.torch"):
        bo.solve_classical(bo.costs.points([target, moving[0].requires_grad_()]))


def test_coinciding_points_in_single_precision_get_no_gradient():
    cloud = torch.tensor([[0.0, 1.0], [2.0, 0.0]], requires_grad=True)
    value = values.classical_value(bo.costs.points([cloud, cloud.detach()], "euclidean"))
    value.backward()
    assert (value.dtype, cloud.grad.abs().sum()) == (torch.float32, 0)


@pytest.mark.parametrize("shape", [(6, 6), (6,)])
def test_w1_gradients(rng, shape):
    def state(root):
        return root / root.norm() if root.ndim == 1 else root @ root.mH / root.norm() ** 2

    def value(first, second):
        return values.w1_value(state(first), state(second), dims=(2, 3), tol=1e-11)

    roots = [rng.normal(size=shape) + 1j * rng.normal(size=shape) for _ in range(2)]
    inputs = [torch.tensor(root, requires_grad=True) for root in roots]
    assert torch.autograd.gradcheck(value, inputs, eps=1e-4, atol=1e-5, fast_mode=True)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_an_empty_batch(dtype):
    costs, kets = (torch.zeros(0, *shape, dtype=dtype) for shape in ((2, 2), (2,)))
    weights = torch.tensor(SMALL_WEIGHTS[0], dtype=dtype, requires_grad=True)
    found = torch.vmap(lambda cost: values.classical_value(cost, [weights, None]))(costs)
    assert (found.shape, found.dtype) == ((0,), dtype)
    assert torch.autograd.grad(found.sum(), weights)[0].tolist() == [0, 0]
    slopes = torch.vmap(torch.func.grad(lambda ket: values.w1_value(ket, SIGMA)))(kets)
    assert slopes.shape == (0, 2)


def test_a_device_without_double_precision(monkeypatch):
    """The processor stands in for Apple's MPS."""
    assert values._finest_dtype(torch.device("mps")) == torch.float32
    monkeypatch.setattr(values, "_DEVICES_WITHOUT_DOUBLES", {"cpu"})
    cost = torch.tensor(SMALL_COST, dtype=torch.float32, requires_grad=True)
    value = values.classical_value(cost, [torch.tensor([7, 3]), [4, 6]])
    assert (value.dtype, value.item()) == (torch.float32, pytest.approx(6))
    assert {x.dtype for x in value.grad_fn.saved_tensors} == {torch.float32}


@pytest.mark.parametrize("scale", [1e-170, 1e200])
def test_the_gradient_of_a_distance_at_any_scale(scale):
    (point,) = leaves([[3 * scale, 4 * scale]])
    values.classical_value(bo.costs.points([point, [[0, 0]]], "euclidean")).backward()
    np.testing.assert_allclose(point.grad, [[0.6, 0.8]])
