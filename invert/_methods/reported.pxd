from invert._numbers cimport arithmetic as xp
from invert._numbers cimport vectors

cdef double _LOG_ROUNDING, _LOG_SMALLEST, _LOG_LARGEST, _BOUND_ERROR

cdef double _advertised(double log, double error, bint is_blocking, double rtol) noexcept
