from invert._inversion.certificate cimport Certificate
from invert._inversion.problem cimport Problem, Sum
from invert._numbers cimport arithmetic as xp
from invert._numbers cimport pairs

cdef double _LOG_ROUNDING, _CLEAR, _LOG_RANGE, _LEAST_ERROR
cdef int _NOTHING, _ZERO, _UPPER_BOUND, _VALUE

cdef class Known:
    cdef int status
    cdef readonly double error

    cdef void forget(self) noexcept
    cpdef bint is_known(self) noexcept
    cpdef bint is_zero(self) noexcept
    cpdef bint has_value(self) noexcept

cdef class Entry(Known):
    cdef readonly xp.Pair log
    cdef readonly double relative
    cdef readonly bint pending
    cdef readonly double value  # the scaled coefficient that `certificate` goes with
    cdef readonly Certificate certificate
    cdef public bint had_own, had_earlier

    cdef void forget(self) noexcept
    cpdef void set_zero(self) noexcept
    cpdef void record(self, double value, Certificate certificate, xp.Pair log_scale) noexcept

cdef class Total(Known):
    cdef readonly list entries
    cdef readonly double log
    cdef Total complement

    cdef void add_up(self, xp.Pair first)
    cdef double share_of(self, Entry entry) noexcept

cdef class Ledger:
    cdef readonly double rtol, atol
    cdef readonly list entries, totals
    cdef readonly Entry first
    cdef readonly bint has_pending

    cpdef void forget(self)
    cpdef bint review(self)
    cdef bint _suffices(self, Entry entry, Total total)
    cdef bint _complement_fails(self, Total lost) noexcept
