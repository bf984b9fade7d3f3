from invert._inversion.ledger cimport Ledger, Total
from invert._numbers cimport arithmetic as xp
from invert._numbers.vectors cimport Reals

cdef double _LOG_ROUNDING, _SMALL_ERROR, _DENOMINATOR, _FEW_ADMITTED

cdef class Ratio:
    cdef Total above, below
    cdef double log, error

    cdef void update(self) noexcept

cdef class ClassRatios:
    cdef list members, measures
    cdef double batches, customers
    cdef Ratio blocking, carried

    cpdef void write(self, Reals logs, Reals errors, xp.Index start)
    cdef void _find_carried(self) noexcept
    cdef void _refine_blocking(self)
