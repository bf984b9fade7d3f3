cdef double NODE, ENTRY, _SMALL_SECONDS, _SMALL_BYTES, _BYTES_OF_DIGITS

cdef class Meter:
    cdef readonly object work
    cdef readonly str what
    cdef object _slowness
    cdef double _scale
    cdef double _unsettled  # seconds that `work` has not yet been told of

    cpdef void book(self, double seconds, double memory=*)
    cpdef void settle(self, double memory=*)
    cpdef void advance(self, double seconds)
    cpdef void restart(self)
