"""The Semi-Implicit Root solver of Scheffel, Håkansson and Lindvall, for systems of nonlinear equations."""

from ._root import Solver, fixed_point, root

__all__ = ["Solver", "fixed_point", "root"]
