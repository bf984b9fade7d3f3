from invert._numbers cimport arithmetic as xp
from invert._numbers cimport balls, pairs
from invert._numbers.balls cimport Balls
from invert._series cimport base
from invert._series.base cimport Radius, Series, Tilted
from invert._series.points cimport Points

cdef double _ACCURATE, _SHARE_ERROR, _LOG_SUM_ERROR, _LEAST_SHARE

cdef class Clamped(Series):
    cdef readonly Series within, beyond
    cdef readonly xp.Index step, floor
    cdef Tilted _constant

    cdef Tilted _within(self)
    cpdef xp.Real log_bound(self, xp.Real t)
    cpdef xp.Triple moments(self, xp.Real t)
    cpdef Tilted tilted(self, Radius radius)

cdef xp.Real _log_sum_bound(xp.Real a, xp.Real b) noexcept
cdef xp.Real _share(xp.Pair log_part, xp.Pair log_whole) noexcept

cdef class TiltedClamped(Tilted):
    cdef Tilted beyond
    cdef xp.Index step, floor
    cdef xp.Real atom, share

    cdef void _add_atom(self, Tilted within) noexcept
    cpdef Balls ratios(self, Points at)
    cpdef double price(self, xp.Index count, xp.Index period)
    cpdef xp.Real cumulant(self, xp.Real shift)
