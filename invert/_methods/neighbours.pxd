from invert._inversion.circle.driver cimport Circles
from invert._inversion.ledger cimport Ledger
from invert._inversion.problem cimport Problem
from invert._methods.ratios cimport ClassRatios
from invert._numbers cimport arithmetic as xp
from invert._numbers cimport pairs, vectors
from invert._numbers.vectors cimport Reals
from invert._series.exponents cimport Exponential
from invert._series.meter cimport Meter
from invert._series.product cimport Factor, Product

cdef class VaryingLoad:
    cdef xp.Index place
    cdef ClassRatios ratios
    cdef double mean_size
    cdef Reals amounts, times
    cdef xp.Pair unit

    cdef bint differs(self, xp.Index scenario) noexcept
    cdef void apply(self, xp.Index scenario, list[Factor] factors)

cdef class Neighbours:
    cdef Ledger ledger
    cdef list ratios, loads
    cdef Meter account
    cdef Circles circles
    cdef Product product  # the base of the latest scenario

    cdef void _set_loads(self, xp.Index scenario)
