from invert._numbers cimport arithmetic as xp
from invert._numbers cimport balls, pairs, vectors
from invert._numbers.balls cimport Balls
from invert._numbers.vectors cimport Reals
from invert._series cimport base, meter
from invert._series.base cimport Radius, Series, Tilted
from invert._series.inner cimport Inner, TiltedInner
from invert._series.points cimport Points, Table

cdef double _CHANCE_ERROR, _LEAST_LOG, _LEAST_POWER, _TERM_PRICE, _INSIDE_PRICE

cdef class Polynomial(Series):
    cdef readonly object logs
    cdef readonly double rounding
    cdef readonly xp.Index lowest
    cdef readonly xp.Pair c
    cdef readonly Inner inner
    cdef Reals _highs, _lows

    cdef inline xp.Real _log_weight(self, xp.Index k) noexcept
    cdef xp.Index _mode(self, xp.Real log_argument) noexcept
    cdef inline xp.Real _gap(self, xp.Index k, xp.Index mode, xp.Real log_argument) noexcept
    cpdef xp.Triple moments(self, xp.Real t)
    cpdef Tilted tilted(self, Radius radius)
    cdef xp.Pair _log_term(self, xp.Index k, xp.Pair log_argument) noexcept

cdef class TiltedTable(Tilted):
    cdef readonly Table law

    cdef void set_law(self, Table law, xp.Index lowest) noexcept
    cpdef Balls ratios(self, Points at)
    cpdef xp.Real cumulant(self, xp.Real shift)

cdef class TiltedComposition(TiltedTable):
    cdef TiltedInner inner
    cdef xp.Index lowest

    cdef void set_law(self, Table law, xp.Index lowest) noexcept
    cpdef Balls ratios(self, Points at)
    cpdef double price(self, xp.Index count, xp.Index period)
