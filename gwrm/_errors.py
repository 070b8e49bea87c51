"""What gwrm raises and warns of."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gwrm._results.solution import Solution


class ProblemError(ValueError):
    """A mistake in the problem or the settings. The message names it and the remedy."""


class SolveError(RuntimeError):
    """A solve that could not go on. The message names the time and the likely cause.

    Attributes
    ----------
    solution : Solution
        The valid part. If no slab was finished, it holds the initial data alone.
    """

    solution: Solution


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a solve. The finished slabs are in ``solution``."""

    solution: Solution


class AccuracyWarning(UserWarning):
    """A field was evaluated where the tolerance does not hold; see ``Solution.caveats``."""
