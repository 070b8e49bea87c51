"""What the numerics know of a problem: compiled terms of a weak form, and no text.

Complex fields are split in two, and helper fields are added, so the unknowns here are real
*components*. Equation i belongs to component i. It is a sum of terms, each a pointwise function
of the components and their derivatives that is tested against the component's basis.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple

COORDINATES = ("c0", "c1", "c2")  # how programs name time and the space axes
TOP = -1  # as a slot's order: not a derivative, but the subdomain's highest Chebyshev coefficient


class Slot(NamedTuple):
    """A derivative of a component. `orders` counts time, then each of two space axes."""

    component: int
    orders: tuple[int, ...] = (0, 0, 0)


class Kind(Enum):
    """How a component behaves along one space axis."""

    CONTINUOUS = auto()
    BROKEN = auto()  # never differentiated, so it may jump between subdomains
    CONSTANT = auto()


class Test(Enum):
    """What is done to a term g along one axis, for each basis function phi."""

    VALUE = auto()  # the integral of phi g, or phi g at the part's point
    SLOPE = auto()  # minus the integral of phi' g: the weak form of dg/dx
    TOP = auto()  # the mean of g, for the highest basis function alone
    TRACE = auto()  # the coefficient of phi in a fit to g, which makes g vanish along a side


class Place(NamedTuple):
    """A point on one axis, which the mesh keeps as an edge. Axis 0 is the first space axis."""

    axis: int
    position: float


class Term(NamedTuple):
    equation: int
    tests: tuple[Test, ...]


Step = tuple[Callable[..., Any], int, tuple[int, ...]]  # function, result register, argument registers


@dataclass(frozen=True)
class Program:
    """Expressions as a list of NumPy calls. The first registers take the inputs that vary."""

    registers: tuple[Any, ...]
    names: tuple[tuple[str, int], ...]
    fixed: tuple[Step, ...]
    varying: tuple[Step, ...]
    outputs: tuple[int, ...]
    reads_inputs: bool

    def bind(self, known: Mapping[str, Any]) -> Callable[[Sequence[Any]], list[Any]]:
        """Do once what depends on coordinates and parameters alone, and return the rest."""
        start = list(self.registers)
        for name, register in self.names:
            start[register] = known[name]
        _run(self.fixed, start)

        def finish(inputs: Sequence[Any]) -> list[Any]:
            registers = [*inputs, *start[len(inputs) :]]
            _run(self.varying, registers)
            return [registers[i] for i in self.outputs]

        return finish

    def __call__(self, known: Mapping[str, Any]) -> list[Any]:
        return self.bind(known)(())

    @property
    def coordinates(self) -> list[int]:
        """Which of time and the space axes it reads."""
        return [i for i, coordinate in enumerate(COORDINATES) if coordinate in dict(self.names)]


def _run(steps: Sequence[Step], registers: list[Any]) -> None:
    for function, result, arguments in steps:
        if len(arguments) == 2:
            registers[result] = function(registers[arguments[0]], registers[arguments[1]])
        else:
            registers[result] = function(*[registers[i] for i in arguments])


@dataclass(frozen=True, eq=False)
class Part:
    """The terms that are evaluated on one set of points: everywhere, or at one place.

    `slopes` gives the derivative of a term in a slot for each (term, slot) index pair in
    `entries`. The terms of a `strong` part replace their equations' rows at that place.
    """

    place: Place | None
    strong: bool
    terms: tuple[Term, ...]
    slots: tuple[Slot, ...]
    values: Program
    entries: tuple[tuple[int, int], ...]
    slopes: Program


@dataclass(frozen=True)
class Component:
    """`field` indexes the user's fields; it is None for a helper, whose error is not controlled."""

    field: int | None
    time_order: int
    kinds: tuple[Kind, ...]


@dataclass(frozen=True)
class Switch:
    """A jump or kink in the data. It lies where the branch of `argument` changes.

    `rule` is "sign", "floor", or the name of the table whose points divide the branches.
    """

    argument: Program
    rule: str


@dataclass(frozen=True)
class Features:
    """Where data may change faster than a coarse mesh would notice."""

    switches: tuple[Switch, ...]  # inner ones first
    localised: tuple[Program, ...]


@dataclass(frozen=True)
class Inflow:
    """A side's `conditions` for the components of odd order, one of which each entering wave needs."""

    place: Place
    orders: dict[int, int]  # component -> its order along the axis
    conditions: int


@dataclass(frozen=True)
class Probe:
    """A function of the solution. The inputs of `program` are the slots, then the reductions.

    A reduction is an inner probe's value at a place, or its integral along an axis.
    """

    program: Program
    slots: tuple[Slot, ...]
    reductions: tuple[tuple[Place | int, Probe], ...]


@dataclass(frozen=True)
class Model:
    """A compiled problem."""

    fields: dict[str, tuple[int, ...]]  # name -> its component, or its real and imaginary ones
    components: tuple[Component, ...]
    parts: tuple[Part, ...]  # the first is everywhere, and the strong ones come last
    start_slots: tuple[Slot, ...]
    start: Program
    features: Features
    start_features: Features
    classical: dict[Place | None, Part]  # the equations as written; their slopes judge well-posedness
    inflows: tuple[Inflow, ...]
    floating: tuple[int, ...]  # components fixed only up to a constant, which are given mean zero
    seeded: tuple[
        int, ...
    ]  # components with a term that is linear in them near zero, so that they may grow from it
    curvatures: dict[int, int]  # component -> the helper that is its second derivative
    conservative: bool  # no time derivative has a factor that depends on the fields, nor a slope on a slope
    linear: bool  # the Jacobian depends on neither the unknowns nor time
    abrupt: bool  # the equations may jump at times that cannot be found beforehand
    rough: bool  # they have a jump that moves through space

    @property
    def travelling(self) -> int:
        """How many components are of odd order in space."""
        return len({term.equation for term in self.parts[0].terms if Test.TOP in term.tests})
