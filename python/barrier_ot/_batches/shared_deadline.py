"""Tells the chunks of a batch, wherever they run, how much time is left and when to give up.

An executor cannot stop a task that has started, and the clocks of two hosts need not agree. So only
durations travel. The caller keeps the time that is left in a small file, which processes on its
host read. If they find it gone, the caller has left. A process elsewhere counts the whole limit
from its own first chunk, and finishes the chunks that it has started.
"""

import atexit
import concurrent.futures
import contextlib
import functools
import math
import os
import pathlib
import platform
import struct
import tempfile
import time
import uuid

_TIME_LEFT = struct.Struct("d")  # The file holds one number, which is the seconds that are left.
_ABANDONED = -1.0
POLL_SECONDS = 0.05  # The file is written, and read, at this interval.


@functools.lru_cache(maxsize=1024)
def _start_in_process(batch: str, process: int) -> float:
    return time.monotonic()


def _identify_folder(path: str) -> tuple[object, ...] | None:
    """Tells the folder of this file from one of the same name on another host or in a container."""
    boot = None
    with contextlib.suppress(OSError):
        boot = pathlib.Path("/proc/sys/kernel/random/boot_id").read_text()
    with contextlib.suppress(OSError):
        status = os.stat(os.path.dirname(path))
        return platform.node(), boot, status.st_dev, status.st_ino
    return None


def _remove(path: str, owner: int) -> None:
    if os.getpid() == owner:  # A forked child inherits the functions that run at exit.
        with contextlib.suppress(OSError):
            os.remove(path)


class SharedDeadline:
    """The caller makes one for a batch, and each chunk gets it or a pickled copy."""

    def __init__(self, time_limit: float | None, *, leaves_process: bool) -> None:
        self._batch = uuid.uuid4().hex
        self._time_limit = math.inf if time_limit is None else time_limit
        self._abandoned = False
        self._path: str | None = None
        _start_in_process(self._batch, os.getpid())
        if leaves_process:
            with contextlib.suppress(OSError):  # The chunks then run as if on another host.
                handle, self._path = tempfile.mkstemp(prefix=f"barrier-ot-{self._batch}-")
                os.close(handle)
        self._folder = self._path and _identify_folder(self._path)

    def post_time_left(self) -> None:
        if math.isfinite(self._time_limit):  # An empty file already means that there is no limit.
            self._write(self._own_time_left())

    def release(self, *, abandoned: bool) -> None:
        """Ends the batch. The chunks of an abandoned batch may start much later, so its file stays
        until this process exits."""
        self._abandoned = abandoned
        if self._path is None:
            return
        if abandoned:
            self._write(_ABANDONED)
            atexit.register(_remove, self._path, os.getpid())
        else:
            _remove(self._path, os.getpid())

    def time_left(self) -> float:
        """Returns the seconds that a chunk has left. It raises `CancelledError` once the caller has
        abandoned the batch."""
        posted = self._read()
        if self._abandoned or posted == _ABANDONED:
            raise concurrent.futures.CancelledError("the batch was abandoned")
        return min(posted, self._own_time_left())

    def _own_time_left(self) -> float:
        start = _start_in_process(self._batch, os.getpid())
        return max(self._time_limit - (time.monotonic() - start), 0.0)

    def _write(self, seconds: float) -> None:
        if self._path is not None:
            with contextlib.suppress(OSError), open(self._path, "r+b") as file:
                file.write(_TIME_LEFT.pack(seconds))

    def _read(self) -> float:
        if self._path is None:
            return math.inf
        try:
            return float(_TIME_LEFT.unpack(pathlib.Path(self._path).read_bytes())[0])
        except FileNotFoundError:
            was_here = self._folder is not None and self._folder == _identify_folder(self._path)
            return _ABANDONED if was_here else math.inf
        except (OSError, struct.error):
            return math.inf


class ChunkClock:
    """A running chunk's view of the deadline, which is cheap to ask often."""

    def __init__(self, deadline: SharedDeadline) -> None:
        self._shared = deadline
        self._deadline = math.inf
        self._next_look = -math.inf

    def time_limit(self) -> float | None:
        """Returns the time limit for the next solve. It raises `CancelledError` once the batch is
        abandoned."""
        now = time.monotonic()
        if now >= self._next_look:
            self._next_look = now + POLL_SECONDS
            self._deadline = min(self._deadline, now + self._shared.time_left())
        return None if math.isinf(self._deadline) else max(self._deadline - now, 0.0)
