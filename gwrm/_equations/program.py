"""Expressions to programs: lists of NumPy calls in which each subexpression is computed once."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy

from gwrm._equations.functions import Expr, Opaque, plain
from gwrm._equations.model import Program, Step


def compile_program(expressions: Sequence[Expr], inputs: Sequence[Expr] = ()) -> Program:
    """Symbols other than `inputs` are looked up by name when the program is bound."""
    builder = _Builder(inputs)
    outputs = tuple(builder.register(sympy.S(expression)) for expression in expressions)
    fixed, varying = (tuple(steps) for steps in builder.steps)
    reads_inputs = not builder.varies.isdisjoint(outputs)
    return Program(tuple(builder.registers), tuple(builder.names), fixed, varying, outputs, reads_inputs)


def _call(function: Any, code: float, *arguments: Any) -> Any:
    return function(int(code), *arguments)


class _Builder:
    def __init__(self, inputs: Sequence[Expr]) -> None:
        self.inputs = set(inputs)
        self.seen = {free: i for i, free in enumerate(inputs)}
        self.registers: list[Any] = [None] * len(inputs)
        self.varies = set(range(len(inputs)))
        self.names: list[tuple[str, int]] = []
        self.steps: tuple[list[Step], list[Step]] = ([], [])

    def register(self, expression: Expr) -> int:
        if expression not in self.seen:
            self.seen[expression] = self._build(expression)
        return self.seen[expression]

    def _new(self, value: Any = None) -> int:
        self.registers.append(value)
        return len(self.registers) - 1

    def _step(self, function: Callable[..., Any], *arguments: int) -> int:
        result, varies = self._new(), not self.varies.isdisjoint(arguments)
        if varies:
            self.varies.add(result)
        self.steps[varies].append((function, result, arguments))
        return result

    def _build(self, node: Expr) -> int:
        if node.is_Symbol:
            self.names.append((node.name, self._new()))
            return self.names[-1][1]
        if node.is_number and not isinstance(node, Opaque):
            return self._new(plain(node))
        if node.is_Add:
            signed = [(-term, True) if term.as_coeff_Mul()[0] == -1 else (term, False) for term in node.args]
            return self._chain(signed, operator.add, operator.sub, operator.neg)
        if node.is_Mul:
            signed = [(f.base**-f.exp, True) if f.is_Pow and f.exp < 0 else (f, False) for f in node.args]
            return self._chain(signed, operator.mul, operator.truediv, np.reciprocal)
        if node.is_Pow:
            return self._power(node.base, node.exp)
        function = _call if isinstance(node, Opaque) else type(node).numeric
        return self._step(function, *map(self.register, node.args))

    def _chain(self, signed: list[tuple[Expr, bool]], join: Any, part: Any, invert: Any) -> int:
        """A sum or product, with its fixed members first so that they are combined only once."""
        members = [(self.register(member), inverted) for member, inverted in signed]
        members.sort(key=lambda member: (member[0] in self.varies, member[1]))
        result, pending = members[0]
        for register, inverted in members[1:]:
            if pending and not inverted:
                result, pending = self._step(part, register, result), False
            else:
                result = self._step(join if pending == inverted else part, result, register)
        return self._step(invert, result) if pending else result

    def _power(self, base: Expr, exponent: Expr) -> int:
        if exponent.is_Integer and 2 <= exponent <= 64:  # far faster than numpy.power
            half = exponent // 2
            return self._step(
                operator.mul, self.register(base**half), self.register(base ** (exponent - half))
            )
        if exponent < 0:
            return self._step(np.reciprocal, self.register(base**-exponent))
        if exponent == sympy.S.Half:
            return self._step(np.sqrt, self.register(base))
        return self._step(np.power, self.register(base), self.register(exponent))
