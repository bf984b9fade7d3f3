"""What is wanted of a generating function: many coefficients of nearly the same product, added up into sums."""

from __future__ import annotations

from typing import Any

from invert._series.product import Factor, Product

NORMALIZATION = 0
"""The number of the sum that is the base product's own coefficient, g(K). It has one term, the first."""


class Term:
    """The coefficient of z^K in the base product, less one copy of its factor `without`, times the factors `extra`.

    There is a factor 1/(1 − z_i) for every axis i but `exact`.
    """

    def __init__(self, extra: list[Factor], without: Factor | None = None, exact: int | None = None) -> None:
        self.extra = Product(extra)
        self.without = without
        self.exact = exact
        self.is_exact = exact is not None

    def arguments(self) -> tuple[Any, ...]:
        return self.extra.factors, self.without, self.exact

    def __reduce__(self) -> tuple[type[Term], tuple[Any, ...]]:
        return Term, self.arguments()

    def kept_factors(self, base: Product) -> list[Factor]:
        """The factors of the base product, less the one copy that this term leaves out."""
        kept = []
        factor: Factor
        for factor in base.factors:
            if factor is not self.without:
                kept.append(factor)
            elif factor.count > 1:
                kept.append(Factor(factor.series, factor.route, factor.count - 1))
        return kept


class Sum:
    """Some terms, added up for one `measure` of the class `owner`.

    `complement` may give the number of an earlier sum, such that this one is a known multiple of the first sum less
    that. This one is then worked on only if the subtraction would lose too many digits.
    """

    def __init__(self, terms: list[Term], owner: str, measure: str, complement: int | None = None) -> None:
        self.terms = terms
        self.owner = owner
        self.measure = measure
        self.complement = complement

    def arguments(self) -> tuple[Any, ...]:
        return self.terms, self.owner, self.measure, self.complement


class Problem:
    """The product of the factors `base`, and some sums. `terms` lists those of all the sums, in order."""

    def __init__(self, base: list[Factor], sums: list[Sum]) -> None:
        self.base = Product(base)
        self.sums = sums
        self.terms: list[Term] = []
        one: Sum
        for one in sums:
            self.terms.extend(one.terms)

    def arguments(self) -> tuple[Any, ...]:
        return self.base.factors, self.sums
