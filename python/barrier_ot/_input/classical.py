"""Makes the classical costs that are held in parts from the caller's objects."""

import dataclasses
import math
import numbers
import reprlib
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import scipy.sparse

from .._classical_costs import ClassicalCost, Grid, PairSum, Points, Sparse, as_table
from .._metrics import NAMES, Metric
from .._warnings import warn
from . import labels as _labels
from . import libraries, shared_copies
from .arrays import DOUBLE_PRECISION, Array, Operand, as_list, read_real_array
from .clouds import LARGEST_EXACT_INTEGER

# The core numbers the cells in double precision, unless the cost is a sum over pairs.
_MOST_CELLS = 2**53
_LARGEST_LATITUDE = math.pi / 2 + 1e-6  # A pole in single precision lies beyond the true one.


def _checked_shape(shape: Iterable[int], name: str, *, is_sum: bool = False) -> tuple[int, ...]:
    sizes = tuple(int(size) for size in shape)
    if len(sizes) < 2 or min(sizes) == 0:
        raise ValueError(f"{name}: found sizes {sizes}, but a cost needs two or more, and none 0")
    if math.prod(sizes) > _MOST_CELLS and not (is_sum and len(sizes) > 2):
        raise ValueError(f"{name}: found sizes {sizes}, but at most 2^53 cells can be numbered")
    return sizes


def _exact_copy(value: Any, doubles: Array, name: str) -> Array:
    """Copies the coordinates, as Python's integers where doubles might round them."""
    is_float_array = getattr(getattr(value, "dtype", None), "kind", None) == "f"
    is_exact = is_float_array or not (np.abs(doubles) >= LARGEST_EXACT_INTEGER).any()
    if is_exact and (known := shared_copies.find_copy(doubles)) is not None:
        return known
    if not np.isfinite(doubles).all():
        raise ValueError(f"{name}: found NaN or infinity, but coordinates must be finite")
    if is_exact:
        return shared_copies.make_copy(doubles)
    if hasattr(value, "toarray"):
        value = value.toarray()
    # A data frame would first bring its columns to one type.
    given = np.array(value.astype(object) if hasattr(value, "columns") else value, object)
    exact = doubles.astype(object)
    for place, entry in np.ndenumerate(given):
        if isinstance(entry, numbers.Integral):
            exact[place] = int(entry)
    return exact


def _read_cloud(value: Any, name: str) -> Operand:
    """A tensor stays as it is, since it may need a gradient, or be under a transform."""
    if (
        type(value) is not np.ndarray
        and libraries.is_tensor(value)
        and not libraries.is_sparse_tensor(value)
    ):
        if value.is_complex():
            raise ValueError(f"{name}: found complex entries, but coordinates are real")
        cloud = Operand(value, name, libraries.tensor_precision(value) or DOUBLE_PRECISION)
    else:
        cloud = read_real_array(value, name)
        cloud.array = _exact_copy(value, cloud.array, name)
    shape = tuple(cloud.array.shape)
    if len(shape) not in (1, 2) or 0 in shape:
        advice = (
            ". For a stack of clouds, make a cost for each problem, and pass those to solve_many. "
            "For points with several axes, pass .reshape(len(cloud), -1)"
        )
        raise ValueError(
            f"{name}: found shape {shape}, but it needs a row for each of its points"
            + (advice if len(shape) > 2 else "")
        )
    return cloud


def _read_metric(name: object, p: object) -> Metric:
    if not isinstance(name, str) or name not in NAMES:
        known = ", ".join(map(repr, NAMES))
        raise ValueError(f"metric: found {name!r}, but it must be one of {known}")
    if p is None:
        return Metric(str(name))
    if name != "minkowski":
        raise ValueError(
            f"p: it is the exponent of the metric 'minkowski', but the metric is {name!r}. For "
            "another power of a distance, pass the dense cost np.asarray(cost) ** p"
        )
    if isinstance(p, bool) or not isinstance(p, numbers.Real) or not float(p) > 0:
        raise ValueError(f"p: found {p!r}, but it must be a positive number")
    return Metric(str(name), float(p))


def _check_on_sphere(cloud: Operand, metric: Metric) -> None:
    """The core checks a tensor's coordinates, each time that it reads them."""
    points = cloud.array.reshape(len(cloud.array), -1)
    if metric.name == "haversine" and points.shape[1] != 2:
        raise ValueError(
            f"{cloud.name}: found shape {tuple(cloud.array.shape)}, but the haversine distance "
            "needs a row (latitude, longitude) for each point"
        )
    if not isinstance(points, np.ndarray):
        return
    if metric.name == "cosine" and not (has_direction := (points != 0).any(axis=1)).all():
        raise ValueError(
            f"{cloud.name}: point {has_direction.argmin()} is zero, so it has no direction for the "
            "cosine distance; leave it out"
        )
    if metric.name == "haversine" and (sizes := np.abs(points[:, 0])).max() > _LARGEST_LATITUDE:
        raise ValueError(
            f"{cloud.name}: found the latitude {points[sizes.argmax(), 0]}, but the haversine "
            "distance takes (latitude, longitude) in radians. Convert degrees with np.radians"
        )


def read_points(clouds: Any, name: object, p: object) -> Points:
    if np.iterable(name) and not isinstance(name, str):
        raise ValueError("metric: found an array. Pass the clouds in one list: points([x, y])")
    metric = _read_metric(name, p)
    # The rows of one matrix would be misread as clouds on a line.
    if getattr(clouds, "ndim", 3) < 3:
        raise ValueError(
            "clouds: found one array, but it must list a cloud for each marginal: points([x, y])"
        )
    read = [_read_cloud(value, f"clouds[{k}]") for k, value in enumerate(as_list(clouds, "clouds"))]
    shape = _checked_shape((len(cloud.array) for cloud in read), "clouds", is_sum=True)
    dimensions = [math.prod(cloud.array.shape[1:]) for cloud in read]
    if len(set(dimensions)) > 1:
        raise ValueError(f"clouds: found the dimensions {dimensions}, but they must be equal")
    with_columns = [(cloud, cloud.labels[1]) for cloud in read if cloud.labels and cloud.labels[1:]]
    for cloud, columns in with_columns[1:]:
        model, wanted = with_columns[0]
        if order := _labels.find_order(wanted, columns, (model.name, cloud.name)):
            cloud.array = cloud.array[:, order]
    for cloud in read if metric.depends_on_origin else ():
        _check_on_sphere(cloud, metric)
    labels = tuple(cloud.labels[0] if cloud.labels else libraries.NO_LABELS for cloud in read)
    return Points(
        shape,
        max(cloud.precision for cloud in read),
        labels if any(cloud.labels for cloud in read) else None,
        tuple(cloud.array for cloud in read),
        dimensions[0],
        metric,
    )


def read_grid(shape: Any, spacing: Any, name: object, p: object) -> Grid:
    metric = _read_metric(name, p)
    if metric.depends_on_origin:
        raise ValueError(
            f"metric: a grid has no origin, which {name!r} needs. Pass the coordinates of its "
            "cells to costs.points"
        )
    sides = list(shape) if np.iterable(shape) else [shape]
    is_side = [isinstance(n, numbers.Integral) and not isinstance(n, bool) for n in sides]
    if not sides or not all(is_side) or min(sides) < 1:
        raise ValueError(
            f"shape: found {reprlib.repr(shape)}, but it must list a positive integer for each "
            "axis, as image.shape does"
        )
    steps = read_real_array(spacing, "spacing").array
    if steps.shape not in ((), (len(sides),)) or not ((steps > 0) & (steps < np.inf)).all():
        raise ValueError(
            f"spacing: found {reprlib.repr(spacing)}, but it must be a positive, finite number, or "
            f"one for each of the {len(sides)} axes"
        )
    return Grid(
        _checked_shape([math.prod(map(int, sides))] * 2, "shape"),
        DOUBLE_PRECISION,
        None,
        tuple(map(int, sides)),
        tuple(np.broadcast_to(steps, len(sides)).tolist()),
        metric,
    )


def _stored_entries(array: Any) -> tuple[tuple[Array, ...], Array]:
    """Returns the indices and values of all that a sparse array stores, zeros included."""
    if array.format != "dia":
        listed = array.tocoo()
        return getattr(listed, "coords", None) or (listed.row, listed.col), listed.data
    # SciPy drops the zeros of diagonals as it converts them, so their places are converted instead.
    places = np.arange(1, array.data.size + 1).reshape(array.data.shape)
    listed = scipy.sparse.dia_array((places, array.offsets), shape=array.shape).tocoo()
    return (listed.row, listed.col), array.data.ravel()[listed.data - 1]


def _cells_of_rows(array: Any) -> Array:
    """Numbers the cells of a CSR matrix. It is several times faster than a conversion."""
    rows, columns = array.shape
    cells = np.repeat(np.arange(0, rows * columns, columns, dtype=np.int64), np.diff(array.indptr))
    cells += array.indices[: len(cells)]
    return cells


def _may_be_padded(array: Any, indices: tuple[Array, ...], values: Array) -> bool:
    """Whether its format may have stored zeros that the caller never set. A diagonal that is wholly
    zero is there only if it was asked for."""
    if array.format == "bsr":
        return tuple(array.blocksize) != (1, 1) and not values.all()
    if array.format != "dia":
        return False
    diagonals = indices[1].astype(np.int64) - indices[0]
    return bool(np.isin(diagonals[values == 0], diagonals[values != 0]).any())


def read_sparse(array: Any) -> Sparse:
    is_sparse = scipy.sparse.issparse(array)
    if not is_sparse:
        raise ValueError(
            f"array: found a {type(array).__name__}, but it must be a SciPy sparse array. A dense "
            "cost goes straight to the solver, with np.inf on its forbidden cells"
        )
    shape = _checked_shape(array.shape, "array")
    if array.format == "csr" and len(shape) == 2:
        cells = _cells_of_rows(array)
        return _listed(shape, cells, read_real_array(array.data[: len(cells)], "array"))
    indices, values = _stored_entries(array)
    entries = read_real_array(values, "array")
    if _may_be_padded(array, indices, entries.array):
        warn(
            f"array: the {array.format.upper()} format pads with zeros, and each stored zero is an "
            "allowed cell that costs nothing. To forbid those cells, convert it with .tocsr() and "
            "call .eliminate_zeros(). To allow them, list the cells in a COO array",
            UserWarning,
        )
    return _listed(shape, np.ravel_multi_index(indices, shape), entries)


def _listed(shape: tuple[int, ...], cells: Array, entries: Operand) -> Sparse:
    if (cells[1:] > cells[:-1]).all():
        costs = entries.array.copy()
    else:
        cells, places = np.unique(cells, return_inverse=True)
        costs = np.bincount(places, entries.array, len(cells)).astype(float, copy=False)
    return Sparse(shape, entries.precision, None, cells.astype(np.int64, copy=False), costs)


def reordered(operand: Operand, order: list[int], side: int) -> Operand:
    """Reorders one axis of a pair's cost, which its labels ask for."""
    if not isinstance(points := operand.parts, Points):
        matrix = operand.dense().take(order, side)
        return dataclasses.replace(operand, array=matrix, parts=None)
    clouds = (x[order] if k == side else x for k, x in enumerate(points._clouds))
    return dataclasses.replace(operand, parts=points._with_clouds(clouds))


def _table_of(operand: Operand, *, is_transposed: bool) -> Any:
    if not isinstance(cost := operand.parts, ClassicalCost):
        return np.array(operand.array.T if is_transposed else operand.array, order="C")
    return as_table(cost._transposed() if is_transposed else cost)


def read_pair_sum(
    pairs: Iterator[tuple[tuple[int, ...], Operand]], sizes: tuple[int, ...]
) -> ClassicalCost:
    tables: dict[tuple[int, ...], Any] = {}
    precision = DOUBLE_PRECISION
    for pair, operand in pairs:
        table, ordered = _table_of(operand, is_transposed=pair[0] > pair[1]), tuple(sorted(pair))
        tables[ordered] = np.add(tables[ordered], table) if ordered in tables else table
        precision = max(precision, operand.precision)
    listed = tuple(sorted(tables))
    shape = _checked_shape(sizes, "sizes", is_sum=True)
    if len(shape) == 2 and isinstance(only := tables[0, 1], ClassicalCost):
        return dataclasses.replace(only, _labels=None)
    return PairSum(shape, precision, None, listed, tuple(tables[pair] for pair in listed))
