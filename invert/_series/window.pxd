from invert._numbers cimport arithmetic as xp
from invert._series.base cimport Tilted
from invert._series.meter cimport Meter

cdef double _LEAST_MARGIN, _FREE_LOG_SPREAD, _TIGHT_RTOL
cdef double _SHARE_OF_ROOM, _SHIFT_OVER_TAIL, _AS_GOOD_AS_NORMAL, _SHRINK, _GROW
cdef int _MOST_TRIALS

cpdef xp.Real tail_exponent(xp.Real variance, double rtol) noexcept
cpdef xp.Real best_shift(Tilted law, xp.Real room, xp.Real tail, double price, Meter meter)
cpdef double lowest(xp.Real cumulant, xp.Real shift, xp.Real tail, double first) noexcept
cpdef double highest(xp.Real cumulant, xp.Real shift, xp.Real tail, double last) noexcept
