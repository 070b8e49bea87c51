"""The array type and the norms that the other modules share."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

EPS = float(np.finfo(float).eps)
TINY = float(np.finfo(float).tiny)


def largest(magnitudes: Array) -> float:
    """The maximum of a real vector, or NaN if it holds one. On short vectors argmax is quicker than max."""
    return float(magnitudes[magnitudes.argmax()])


def norm(vector: Array) -> float:
    """The Euclidean norm, safe from overflow and underflow of the squares."""
    square = np.vdot(vector, vector).real
    if 1e-280 < square < 1e280:
        return math.sqrt(square)
    magnitudes = abs(vector)
    top = largest(magnitudes)
    return top * float(np.linalg.norm(magnitudes / top)) if 0 < top < math.inf else top


def as_numbers(values: Any, name: str) -> Array:
    """A fresh double-precision copy of `values`, real or complex."""
    try:
        array = np.asarray(values)
        if array.dtype.kind in "biufc":
            return array.astype(complex if array.dtype.kind == "c" else float, order="C")
        if array.dtype.kind == "O":
            return np.array([float(value) for value in array.flat]).reshape(array.shape)
    except (TypeError, ValueError):
        pass
    raise TypeError(f"{name} must be a number or a regular array of numbers, not {values!r:.80}")
