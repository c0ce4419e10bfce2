"""Dimensionless groups: the fewest products of powers of atoms in which a symbol can be written.

The ratios of the terms of a polynomial span a lattice of exponent vectors. The groups are a basis of it, made of the
user's own numbers as far as they serve.

>>> from schemegen.analysis.fourier.symbol import fourier_symbol
>>> from schemegen.notation.reader import read
>>> scheme = read("pde: u_t + a*u_x = D*u_xx\\ntime: euler")
>>> Groups(scheme, fourier_symbol(scheme)).found
{nu: a*dt/dx, r: D*dt/dx**2}
"""

from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from math import gcd

import sympy as sp
from flint import fmpq_mat

from schemegen.algebra.polynomials import Polynomial
from schemegen.analysis.assumptions import frozen_form
from schemegen.analysis.fourier.symbol import FourierSymbol
from schemegen.analysis.frozen import Sign
from schemegen.model.coordinates import STEPS
from schemegen.model.declaration import Declaration
from schemegen.model.symbols import DT, STEP

Vector = tuple[int, ...]
"""The exponent of each atom."""


@dataclass(frozen=True)
class Group:
    shown: sp.Expr
    """Its name, or a short expression in the user's own symbols."""
    vector: Vector
    scale: sp.Expr = sp.S.One
    """The group is this constant times the powers of the atoms..."""
    root: int = 1
    """...or this root of them: K*dt^2/(rho*dx^2) is the square of a Courant number."""

    def product(self, value: sp.Expr) -> sp.Expr:
        """The powers of the atoms, given the group."""
        return (value / self.scale) ** self.root


class Groups:
    def __init__(self, declaration: Declaration, symbol: FourierSymbol) -> None:
        self.declaration, self.symbol = declaration, symbol
        self.scalable = [k for k, atom in enumerate(symbol.atoms) if atom.free_symbols and not isinstance(atom, Sign)]
        self.basis: list[Group] = []
        self.found: dict[sp.Symbol, sp.Expr] = {}
        """The groups that the user has not named, with their formulas."""
        meanings = [symbol.in_atoms.meaning(atom) for atom in symbol.atoms]
        parameters = [k for k in self.scalable if not meanings[k].has(*STEPS)]
        self._parameters = ([k for k in parameters if not symbol.is_never_zero(symbol.atoms[k])], parameters)
        """Those that may be zero, which one should least divide by, and all of them."""
        self._orders = {step: [_power_of(step, meaning) for meaning in meanings] for step in declaration.steps}
        self._named = [group for name in declaration.numbers if (group := self._named_group(name))]
        self._extend(self.ratios(symbol.determinant), naming=True)

    def vector(self, exponents: Sequence[int]) -> Vector:
        return tuple(int(exponents[k]) if k in self.scalable else 0 for k in range(len(self.symbol.atoms)))

    def order(self, vector: Vector, step: sp.Symbol) -> Fraction:
        """The power of a step in the product."""
        return sum((power * self._orders[step][k] for k, power in enumerate(vector) if power), Fraction())

    def anchor(self, polynomial: Polynomial) -> Vector:
        """The term to divide by, so that what is left when dt vanishes is free of numbers."""
        highest = polynomial.degrees()[self.symbol.root]
        vectors = {
            self.vector(exponents) for exponents in polynomial.monoms() if exponents[self.symbol.root] == highest
        }
        return min(
            vectors, key=lambda v: (self.order(v, DT), [sum(v[k] for k in kind) for kind in self._parameters], v)
        )

    def ratios(self, polynomial: Polynomial) -> set[Vector]:
        anchor = self.anchor(polynomial)
        return {minus(self.vector(exponents), anchor) for exponents in polynomial.monoms()}

    def powers(self, vector: Vector) -> Vector | None:
        """The power of each group in the product, if the groups can make it."""
        return _whole(_coordinates(tuple(group.vector for group in self.basis), vector))

    def monomial(self, vector: Vector) -> sp.Expr:
        return sp.Mul(*(atom**power for atom, power in zip(self.symbol.atoms, vector, strict=True)))

    def value(self, group: Group) -> sp.Expr:
        """The group in atoms."""
        return group.scale * sp.root(self.monomial(group.vector), group.root)

    def formula(self, group: Group) -> sp.Expr:
        """The group in parameters and steps."""
        return self.symbol.in_atoms.meaning(self.value(group))

    def express(self, vector: Vector) -> sp.Expr:
        """The product in the groups if they can make it, and otherwise in parameters and steps."""
        powers = self.powers(vector)
        if powers is None:
            return self.symbol.in_atoms.meaning(self.monomial(vector))
        return sp.Mul(*(group.product(group.shown) ** n for group, n in zip(self.basis, powers, strict=True)))

    def include(self, vectors: set[Vector]) -> None:
        """Add groups so that these products can be made too."""
        if any(self.powers(vector) is None for vector in vectors):
            self._extend(vectors | {group.vector for group in self.basis}, naming=False)

    def use_atoms(self, atoms: Container[int]) -> None:
        """Take these atoms themselves for the groups."""
        units = (unit(k, len(self.symbol.atoms)) for k in self.scalable if k in atoms)
        self.basis = [self._new_group(vector, naming=False) for vector in units]

    def completed(self, vector: Vector, free: Container[int]) -> Vector | None:
        """A product that the groups can make, and that differs from this one only in the `free` atoms."""

        def rest(full: Vector) -> Vector:
            return tuple(0 if k in free else power for k, power in enumerate(full))

        carriers = {rest(group.vector): group.vector for group in self.basis}
        independent = _independent(sorted(carriers, key=lambda v: sum(map(abs, v))))
        powers = _whole(_coordinates(independent, rest(vector)))
        if powers is None:
            return None
        return tuple(
            sum(n * carriers[v][k] for n, v in zip(powers, independent, strict=True)) for k in range(len(vector))
        )

    def _named_group(self, name: sp.Symbol) -> Group | None:
        formula = sp.factor_terms(self.symbol.in_atoms(frozen_form(self.declaration, name)))
        formula = sp.factor(formula) if formula.has(sp.Add) else formula
        vector = [0] * len(self.symbol.atoms)
        for factor in sp.Mul.make_args(formula):
            base, power = (factor, 1) if factor in self.symbol.atoms else factor.as_base_exp()
            if base in self.symbol.atoms and int(power) == power and self.symbol.atoms.index(base) in self.scalable:
                vector[self.symbol.atoms.index(base)] += int(power)
        scale = formula / self.monomial(tuple(vector))
        return Group(name, tuple(vector), scale) if any(vector) and scale.is_number and scale.is_real else None

    def _extend(self, needed: set[Vector], naming: bool) -> None:
        origin = (0,) * len(self.symbol.atoms)
        ordered = sorted(
            needed,
            key=lambda v: (
                self.order(v, DT) <= 0,
                self.order(v, DT),
                sum(map(abs, v)),
                self._axes(v),
                minus(origin, v),
            ),
        )
        span = _independent(ordered)
        named = [group for group in self._named if _coordinates(span, group.vector) is not None]
        for own in (named, *([g for g in named if g is not left_out] for left_out in named[::-1]), []):
            basis = _independent(group.vector for group in (*self.basis, *own))
            for vector in ordered:
                basis = _independent([*basis, self._simplified(vector, basis)])
            if all(_whole(_coordinates(basis, vector)) is not None for vector in ordered):
                break
        else:
            basis = tuple(unit(k, len(self.symbol.atoms)) for k in self.scalable if any(v[k] for v in ordered))
        known = {group.vector: group for group in (*self._named[::-1], *self.basis)}
        self.basis = [known.get(vector) or self._new_group(self._oriented(vector), naming) for vector in basis]

    def _oriented(self, vector: Vector) -> Vector:
        """tau/dt for dt/tau, if `tau >= 0` is assumed: a group must not divide by what the user lets be zero."""
        risky = {k: vector[k] for k in self._parameters[0] if vector[k]}
        is_meant = any(self.symbol.atoms[k].is_nonnegative or self.symbol.atoms[k].is_nonpositive for k in risky)
        return tuple(-power for power in vector) if is_meant and max(risky.values()) < 0 else vector

    def _axes(self, vector: Vector) -> list[Fraction]:
        return [self.order(vector, STEP[axis]) for axis in self.declaration.axes]

    def _simplified(self, vector: Vector, basis: Sequence[Vector]) -> Vector:
        """theta*r is theta once r is known, and (c*dt/dx)^2 is c*dt/dx."""
        for other in basis:
            rest = vector
            while all(0 <= o <= v or v <= o <= 0 for o, v in zip(other, rest, strict=True)):
                rest = minus(rest, other)
            vector = vector if any(self.order(rest, step) for step in self.declaration.steps) else rest
        return tuple(power // (gcd(*vector) or 1) for power in vector)

    def _new_group(self, vector: Vector, naming: bool) -> Group:
        formula = self.symbol.in_atoms.meaning(self.monomial(vector))
        if not naming or not formula.has(*STEPS) or sum(map(abs, vector)) == 1:
            return Group(formula, vector)
        for number in self._named:
            rest = self.symbol.in_atoms.meaning(self.monomial(minus(vector, number.vector)))
            if not rest.has(*STEPS):
                return Group(number.shown * rest, vector, number.scale)
        taken = {*self.declaration.names, *self.declaration.coefficients} | {
            s.name for s in (*self.found, *self.declaration.phases, self.declaration.root)
        }
        root = 2 if self.order(vector, DT) == 2 and self.monomial(vector).is_positive else 1
        group = Group(sp.Symbol(next(n for n in self._names(vector, root) if n not in taken)), vector, root=root)
        self.found[group.shown] = self.formula(group)
        return group

    def _names(self, vector: Vector, root: int) -> Iterator[str]:
        """nu for a Courant number, r for a diffusion number, s for a rate, and mu for the rest."""
        axes = self.declaration.axes
        orders = {axis: -self.order(vector, STEP[axis]) for axis in axes}
        stem = {root: "nu", 2 * root: "r", 0: "s"}.get(int(sum(orders.values())), "mu")
        stem = stem if self.order(vector, DT) == root else "mu"
        if len({self.declaration.written_out(STEP[axis]) for axis in axes}) > 1:
            stem = stem.replace("nu", "C") + "".join(axis for axis in axes if orders[axis])
        yield stem
        yield from (f"{stem}{k}" for k in range(2, 1000))


def minus(left: Vector, right: Vector) -> Vector:
    return tuple(a - b for a, b in zip(left, right, strict=True))


def unit(k: int, size: int) -> Vector:
    return tuple(int(j == k) for j in range(size))


def _power_of(step: sp.Symbol, expression: sp.Expr) -> Fraction:
    power = expression.as_coeff_exponent(step)[1]
    return Fraction(power.p, power.q) if power.is_Rational else Fraction()


def _independent(vectors: Iterable[Vector]) -> tuple[Vector, ...]:
    kept: tuple[Vector, ...] = ()
    for vector in vectors:
        if _coordinates(kept, vector) is None:
            kept += (vector,)
    return kept


@cache
def _coordinates(basis: tuple[Vector, ...], vector: Vector) -> tuple | None:
    """The rational combination of independent vectors that gives this one."""
    if not any(vector):
        return (0,) * len(basis)
    reduced, rank = fmpq_mat([*basis, vector]).transpose().rref()
    return tuple(reduced[k, len(basis)] for k in range(len(basis))) if rank == len(basis) else None


def _whole(coordinates: tuple | None) -> Vector | None:
    if coordinates is None or any(c.denominator != 1 for c in coordinates):
        return None
    return tuple(int(c.numerator) for c in coordinates)
