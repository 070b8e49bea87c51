"""Anderson acceleration of x -> x - d(x), where d is the correction from a frozen factorisation.

The next iterate combines the latest images x - d with the weights that minimise the combined correction
(Walker and Ni, SIAM J. Numer. Anal. 49, 2011). On a linear problem, at full depth, this is GMRES.
"""

import numpy as np

from ._arrays import TINY, Array, norm


class Anderson:
    def __init__(self, depth: int, x: Array, scale: Array | float) -> None:
        self._scale = scale
        # Ring buffers of differences between iterations, with axes (slot, unknown).
        self._corrections = np.empty((depth, x.size), x.dtype)
        self._images = np.empty((depth, x.size), x.dtype)
        self._gram = np.zeros((depth, depth), x.dtype)
        self._count = 0
        self._last: tuple[Array, Array] | None = None

    def __call__(self, x: Array, correction: Array) -> Array:
        """The accelerated correction."""
        weighted, image = correction / self._scale, x - correction
        last, self._last = self._last, (weighted, image)
        if last is None:
            return correction
        slot = self._count % len(self._gram)
        self._count += 1
        used = min(self._count, len(self._gram))
        corrections, images, gram = self._corrections[:used], self._images[:used], self._gram[:used, :used]
        newest = np.subtract(weighted, last[0], out=corrections[slot])
        unit = 1 / (norm(newest) + TINY)
        newest *= unit
        np.subtract(image, last[1], out=images[slot])
        images[slot] *= unit
        gram[slot] = corrections @ newest.conj()
        gram[:, slot] = gram[slot].conj()
        # The differences have unit length, so this shift bounds the condition of the normal equations.
        gram[slot, slot] = 1 + 1e-12
        weights = np.linalg.solve(gram, (corrections @ weighted.conj()).conj())
        accelerated: Array = correction + weights @ images
        return accelerated
