from invert._numbers cimport arithmetic as xp
from invert._numbers.vectors cimport BallVector

cdef double ROUNDING, LIBRARY, PRODUCT, QUOTIENT, IN_A_BOUND
cdef double _EXPONENTIAL, _EXPM1, _LOGARITHM, _LOG1P_SERIES, _SERIES_REACH
cdef xp.Index _LONG

cdef xp.Ball ball(xp.Complex value, xp.Real error) noexcept nogil
cdef xp.Complex _times_real(xp.Complex z, xp.Real factor) noexcept nogil
cdef xp.Complex _quotient(xp.Complex a, xp.Complex b) noexcept nogil
cdef xp.Ball times(xp.Ball a, xp.Ball b) noexcept nogil
cdef xp.Ball _exp(xp.Ball w) noexcept nogil
cdef xp.Ball _log1p(xp.Ball z) noexcept nogil
cdef xp.Ball _log1p_less_linear(xp.Ball z) noexcept nogil

cdef class Balls(BallVector):
    cpdef Balls scaled(self, xp.Real factor, xp.Real extra=*)
    cpdef void add_scaled(self, Balls other, xp.Real factor, xp.Real extra=*) noexcept
    cpdef Balls plus(self, xp.Real number, xp.Real extra=*)
    cpdef Balls times(self, Balls other)
    cpdef Balls over(self, Balls other)
    cpdef Balls without(self, Balls factor)
    cpdef Balls off_zero(self)
    cpdef Balls exp(self)
    cpdef Balls expm1(self)
    cpdef Balls log(self)
    cpdef Balls log1p(self)
    cpdef Balls log1p_less_linear(self)
    cpdef xp.Triple real_dot(self, Balls other) noexcept

cdef void _fill_exp(Balls source, Balls result) noexcept nogil
cdef void _fill_log1p(Balls source, Balls result) noexcept nogil
cpdef Balls zeros(xp.Index count)
cpdef Balls ones(xp.Index count)
