"""Defines problems in the form that the core reads, and words the core's errors about them."""

import dataclasses
import math
from collections.abc import Sequence

from .. import _core
from .._settings import Settings
from .._sites import SiteSets
from .arrays import Array, Operand
from .kind import Kind

# A message from the core. Each part is text, or the name of an argument with its index or -1.
Parts = Sequence[str | tuple[str, int]]

UNIFORM = "the uniform marginal"  # This is the name of a marginal given as None.


@dataclasses.dataclass(slots=True)
class Problem:
    kind: Kind
    cost: Operand
    marginals: list[Operand]  # They are in the order of the cost's axes.
    warm_start: list[Operand]
    # This names its place in a batch. With None, the names of its marginals do that.
    label: str | None = ""
    warm_factor: Operand | None = None
    # If named dimensions or keys have moved the marginals, this has the caller's index for each.
    order: list[int] | None = None
    # For a mapping, one of these is set. The core gets a partition as a plain problem.
    overlaps: SiteSets | None = None
    partition: SiteSets | None = None

    @property
    def sizes(self) -> list[int]:
        return [marginal.free_size or len(marginal.array) for marginal in self.marginals]

    @property
    def prefix(self) -> str:
        """The text that starts each message about this problem."""
        if self.label is None:
            return " with ".join(marginal.name for marginal in self.marginals) + ": "
        return f"{self.label}: " if self.label else ""

    def explain(self, parts: Parts) -> str:
        """Returns the message, with the names by which the caller knows the arguments."""
        text = _join(parts, {"cost": [self.cost], "marginals": self.marginals})
        return text if parts[0][0] == "marginals" else self.prefix + text

    def in_caller_form(self, arrays: Sequence[Array]) -> tuple[Array, ...]:
        """Gives the core's array for each marginal the order and the shape of a mapping's."""
        if self.partition:
            return self.partition.from_axes(arrays, square=self.kind == "quantum")
        if self.overlaps is None:
            return tuple(arrays)
        sizes = list(map(self.overlaps.sizes_of, self.overlaps.keys))
        shapes = [(math.prod(own), -1) for own in sizes] if self.kind == "quantum" else sizes
        return tuple(array.reshape(shape) for array, shape in zip(arrays, shapes, strict=True))

    def shape_witness(self, arrays: Sequence[Array]) -> tuple[Array, ...]:
        """The core gives complex numbers, even for a real problem."""
        is_real = all(b.array.dtype.kind == "f" for b in (self.cost, *self.marginals))
        return self.in_caller_form([w.real.copy() if is_real else w for w in arrays])


@dataclasses.dataclass(slots=True)
class BareProblem:
    """A problem of a batch whose marginals are clean arrays, of shapes that are known to fit.

    Reading those one by one would take a tenth of the time of a batch of qubits.
    """

    kind: Kind
    cost: Operand
    marginals: list[Array]
    warm_start: list[Operand]
    label: str
    name: str  # This is the caller's name for the list of marginals.
    warm_factor: Operand | None
    order: None = None
    overlaps: None = None
    partition: None = None

    @property
    def prefix(self) -> str:
        return f"{self.label}: "

    def explain(self, parts: Parts) -> str:
        named = [Operand(array, f"{self.name}[{k}]") for k, array in enumerate(self.marginals)]
        return Problem(self.kind, self.cost, named, self.warm_start, self.label).explain(parts)


AnyProblem = Problem | BareProblem


@dataclasses.dataclass(slots=True)
class Operators:
    """Square matrices of one order, such as the two states of W1, or an observable."""

    matrices: list[Operand]
    warm_start: list[Operand] = dataclasses.field(default_factory=list)

    def explain(self, parts: Parts) -> str:
        return _join(parts, {"marginals": self.matrices, "observable": self.matrices})


def _join(parts: Parts, operands: dict[str, list[Operand]]) -> str:
    return "".join(p if isinstance(p, str) else operands[p[0]][p[1]].name for p in parts)


def check_batch(
    problems: Sequence[AnyProblem], settings: Settings, *, skips_refused: bool = False
) -> float:
    """Raises what the solves would raise for their input, before any of them starts. It returns the
    number of bytes that their results will hold."""
    try:
        return _core.check(problems, settings, skips_refused)
    except ValueError as error:
        if problems and isinstance(problems[0], Problem) and _could_be_images(problems[0]):
            error.add_note('Square items are read as states. For images, pass kind="classical".')
        raise


def _could_be_images(problem: Problem) -> bool:
    arrays = [marginal.array for marginal in problem.marginals]
    fits = problem.kind == "quantum" and problem.cost.shape == tuple(a.size for a in arrays)
    return fits and all(array.dtype.kind == "f" and (array >= 0).all() for array in arrays)
