from invert._numbers cimport arithmetic as xp
from invert._numbers cimport balls, pairs, vectors
from invert._numbers.balls cimport Balls
from invert._numbers.vectors cimport Reals
from invert._series cimport meter
from invert._series.base cimport Radius
from invert._series.points cimport Points, Table

cdef double _NEAR_SINGULARITY, _NEAR_NODE
cdef int _BISECTIONS

cdef class TiltedInner:
    cdef readonly xp.Pair shape, mean
    cdef readonly xp.Real magnification
    cdef readonly xp.Index length

    cdef Balls changes(self, Points at)
    cdef Balls curves(self, Points at)
    cdef xp.Real least_fall(self, xp.Real versine) noexcept

cdef class Inner:
    cdef readonly bint is_identity
    cdef readonly double last, price
    cdef readonly xp.Real log_radius

    cdef xp.Triple moments(self, xp.Real t) noexcept
    cdef xp.Real point_of(self, xp.Real log_value) noexcept
    cdef TiltedInner tilted(self, Radius radius)
    cdef TiltedInner _tilt(self, Radius radius)

cdef class Logarithm(Inner):
    cdef readonly xp.Pair gamma

    cdef xp.Triple moments(self, xp.Real t) noexcept
    cdef TiltedInner _tilt(self, Radius radius)

cdef xp.Pair _singular_part(xp.Pair gamma, Radius radius) noexcept

cdef class Sizes(Inner):
    cdef readonly object table
    cdef readonly double gamma
    cdef Reals _highs, _lows

    cdef bint _is_near_singularity(self, xp.Real y) noexcept
    cdef xp.Triple moments(self, xp.Real t) noexcept
    cdef TiltedInner _tilt(self, Radius radius)
    cdef xp.Pair _entry(self, xp.Index n) noexcept

cdef class TiltedSizes(TiltedInner):
    cdef xp.Pair odds  # y/(1 − y)
    cdef xp.Pair _logarithm  # −log(1 − y)
    cdef xp.Real _weight
    cdef Table _law
    cdef Table _second_tails  # E(n − j − 1)⁺ under the law, for each j
    cdef xp.Real _law_sum, _law_mean, _law_mean_error

    cdef void add_polynomial(self, Reals terms, xp.Pair their_sum, xp.Pair weight, xp.Pair slope)
    cdef Balls changes(self, Points at)
    cdef Balls curves(self, Points at)
    cdef Balls _shared(self, Points at, bint linear)
    cdef Balls _of_polynomial(self, Points at, bint linear)
    cdef xp.Real least_fall(self, xp.Real versine) noexcept
