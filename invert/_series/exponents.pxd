from invert._numbers cimport arithmetic as xp
from invert._numbers cimport balls, pairs
from invert._numbers.balls cimport Balls
from invert._series cimport base, meter
from invert._series.base cimport Radius, Series, Tilted
from invert._series.inner cimport Inner, Logarithm, TiltedInner
from invert._series.points cimport Points

cdef double _MANY_BATCHES, _LARGEST_WHOLE, _LOG_HUGE

cdef xp.Triple _composed(
    xp.Real log, xp.Real count, xp.Real count_variance, xp.Real size, xp.Real size_variance
) noexcept

cdef class Exponential(Series):
    cdef readonly xp.Pair c
    cdef readonly Inner inner

    cpdef xp.Triple moments(self, xp.Real t)
    cpdef Tilted tilted(self, Radius radius)

cdef class TiltedExponential(Tilted):
    cdef TiltedInner inner
    cdef xp.Real batches  # the mean number of batches
    cdef xp.Real fraction  # the mean less the centre

    cdef void set_values(self, TiltedInner inner, xp.Pair log_value, xp.Pair batches, bint centred) noexcept
    cpdef Balls log_ratios(self, Points at)
    cpdef xp.Real least_decay(self, xp.Index index, double reach, xp.Index period, xp.Real enough)
    cdef xp.Real decay_at(self, xp.Real fall) noexcept
    cdef bint is_sharp(self) noexcept

cdef class Power(Series):
    cdef readonly xp.Pair c, e
    cdef readonly Inner inner

    cpdef xp.Triple moments(self, xp.Real t)
    cpdef Tilted tilted(self, Radius radius)

cdef class TiltedPower(TiltedExponential):
    cdef xp.Real e
    cdef xp.Real slope  # c·Q/(1 + c·Q)
    cdef bint single  # whether Q is the identity

    cdef void set_power(self, xp.Real e, xp.Real slope, bint single) noexcept
    cdef Balls _moves(self, Points at)
    cpdef Balls ratios(self, Points at)
    cpdef Balls log_ratios(self, Points at)
    cdef xp.Real decay_at(self, xp.Real fall) noexcept
    cdef bint is_sharp(self) noexcept
