"""Refuses an array that cannot fit, before the system would end the process for it."""

import math

from . import _core


def require_room(shape: tuple[int, ...], what: str, advice: str, entry_bytes: int = 8) -> None:
    size = float(entry_bytes) * min(math.prod(shape), 10**300)
    if not _core.fits_in_memory(size):
        raise MemoryError(
            f"{what} of shape {shape} needs {size / 2**30:.3g} GiB, which is more than is "
            f"available. {advice}"
        )
