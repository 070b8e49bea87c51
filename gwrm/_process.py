"""The two settings of the process that a solve's speed depends on: BLAS threads, and the heap."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

_lock = threading.Lock()
_holders: list[Any] = []  # the limit is the whole process's: the first solve sets it, and the last lifts it


@cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_thread() -> Iterator[None]:
    """The matrices are small, so more threads only spin, and in a sweep they compete with other workers."""
    with _lock:
        needed = not _holders and any(blas.num_threads > 1 for blas in _controller().lib_controllers)
        _holders.append(_controller().limit(limits=1) if needed else None)
    try:
        yield
    finally:
        with _lock:
            if limit := _holders.pop():
                limit.restore_original_limits()


@cache
def keep_heap() -> None:
    """Stop glibc from returning each iteration's temporaries to the system, which doubles a 2D solve's time.

    It keeps up to twice the largest block that has been freed (see mallopt(3)). This one is never touched,
    so it costs no memory, and with another allocator it does nothing.
    """
    np.empty(31 << 20, np.uint8)
