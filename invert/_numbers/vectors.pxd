from invert._numbers cimport arithmetic as xp

cdef class Reals:
    cdef readonly xp.Index count
    cdef xp.Real* at
    cdef object _owner  # the array whose memory this is, or None

cdef class Indices:
    cdef readonly xp.Index count
    cdef xp.Index* at
    cdef object _owner

cdef class BallVector:
    cdef readonly xp.Index count
    cdef xp.Ball* at

    cdef void allocate(self, xp.Index count)

cpdef Reals reals_of(array)
cpdef Reals reals_over(array)
cpdef Indices indices_over(array)
