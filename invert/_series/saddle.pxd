from invert._numbers cimport arithmetic as xp
from invert._series.base cimport Series
from invert._series.meter cimport Meter

cdef double _BARRIER, _INSIDE, _NEAR, _LEAST_GAIN, _FIRST_STRIDE, _CLEARANCE, _MANY_DIGITS_EPS, _ONE_DIGIT_IN
cdef int _MOST_STEPS

cpdef xp.Real barrier() noexcept
cpdef xp.Real saddle_point(Series series, double exponent, xp.Real ceiling, Meter meter)
cdef xp.Real _newton_step(Series series, double goal, xp.Real excess, xp.Real slope) noexcept
