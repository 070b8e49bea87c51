"""A slab's equations in the order of the subdomains, in which their exact Jacobian is banded."""

from __future__ import annotations

from typing import Any

import numpy as np

from gwrm._spectral.elements import element_matrices
from gwrm._spectral.equations import SlabEquations
from gwrm._types import Array


class BandedEquations:
    """Unknowns and residual have axes (member, spatial unknown by position, time), flattened."""

    def __init__(self, equations: SlabEquations) -> None:
        self.equations = equations
        layout, (degree, _, size) = equations.space.layout, equations.shape
        natural = np.arange(np.prod(equations.shape)).reshape(equations.shape)
        self.order = natural[..., layout.by_position].transpose(1, 2, 0).ravel()
        self._restore = np.argsort(self.order)
        self._rank = np.argsort(layout.by_position)[layout.elements.unknowns]  # (cell, row)
        width = degree * (int(np.ptp(self._rank, axis=1).max()) + 1) - 1
        self.band = (width, width)
        self.is_narrow = width < 3 * degree * self._rank.shape[1] or size < 100

    def natural(self, unknowns: Array) -> Array:
        """In the order of `SlabEquations`."""
        return unknowns.take(self._restore)

    def residual(self, unknowns: Array) -> Array:
        return self.equations.residual(self.natural(unknowns)).take(self.order)

    def jacobian(self, unknowns: Array) -> Any:
        from scipy.sparse import bsr_array

        equations, rank = self.equations, self._rank
        degree, members, size = equations.shape
        linearisation = equations.linearise(self.natural(unknowns), equations.space.grids, frozen=False)
        matrices = element_matrices(
            equations.space.layout, linearisation, (degree, members), len(equations.operators)
        )
        # Each pair of spatial unknowns has one (node, time mode) block.
        rows = size * np.arange(members)[:, None, None] + rank
        pairs, place = np.unique(members * size * rows[..., None] + rows[..., None, :], return_inverse=True)
        summed = [[np.bincount(place.ravel(), at_node.ravel()) for at_node in order] for order in matrices]
        blocks = np.einsum("jqp,jqk->pqk", np.array(summed), equations.operators)
        starts = np.searchsorted(pairs, members * size * np.arange(members * size + 1))
        indices = (pairs % (members * size)).astype(np.int32), starts.astype(np.int32)
        return bsr_array((blocks, *indices), shape=(len(self.order),) * 2).tocsr()
