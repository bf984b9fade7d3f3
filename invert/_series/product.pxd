from invert._numbers cimport arithmetic as xp
from invert._numbers cimport balls, pairs
from invert._numbers.balls cimport Balls
from invert._series cimport base, points
from invert._series.base cimport Radius, Series, Tilted
from invert._series.points cimport Points

cdef double _EXACT, _LARGEST_CENTRE

cdef class Factor(Series):
    cdef readonly Series series
    cdef readonly tuple route
    cdef readonly xp.Index count, step
    cdef Factor _single

    cpdef Factor single(self)
    cpdef xp.Triple moments(self, xp.Real t)
    cpdef xp.Real log_bound(self, xp.Real t)
    cpdef Tilted tilted(self, Radius radius)

cdef class TiltedFactor(Tilted):
    cdef Tilted own
    cdef xp.Index step, count

    cpdef Balls ratios(self, Points at)
    cpdef Balls divisible_ratios(self, Points at)
    cpdef Balls log_ratios(self, Points at)
    cpdef double price(self, xp.Index count, xp.Index period)
    cpdef xp.Real cumulant(self, xp.Real shift)
    cpdef xp.Real least_decay(self, xp.Index index, double reach, xp.Index period, xp.Real enough)

cdef class TiltedProduct(Tilted):
    cdef readonly list parts
    cdef readonly xp.Real decaying_variance  # of the parts that decay

    cpdef Balls ratios(self, Points at)
    cpdef double price(self, xp.Index count, xp.Index period)
    cpdef xp.Real cumulant(self, xp.Real shift)
    cpdef xp.Real least_decay(self, xp.Index index, double reach, xp.Index period, xp.Real enough)
    cdef xp.Real _added_decay(self, xp.Index index, double reach, xp.Index period, xp.Real enough, xp.Real each)

cdef class Product(Series):
    cdef readonly list factors
    cdef double _finite_last  # the sum of the greatest exponents that are finite
    cdef xp.Index _endless  # the copies that have none

    cpdef double last_without(self, Factor factor)
    cpdef xp.Triple moments(self, xp.Real t)
    cpdef xp.Real log_bound(self, xp.Real t)
    cpdef Tilted tilted(self, Radius radius)
    cpdef TiltedProduct shared_tilt(self, Radius radius)
