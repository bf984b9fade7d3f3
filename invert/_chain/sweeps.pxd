from invert._numbers cimport arithmetic as xp
from invert._numbers cimport vectors
from invert._numbers.vectors cimport Indices, Reals

cimport cython

@cython.final
cdef class Rows:
    cdef xp.Index count
    cdef Indices starts, columns
    cdef Reals entries

    @cython.locals(i=xp.Index, step=xp.Index, k=xp.Index, total=double)
    cpdef sweep(self, unknown, right, bint backward)
    @cython.locals(i=xp.Index, step=xp.Index, k=xp.Index, total=double, top=double)
    cpdef sweep_logs(self, unknown, log_right, log_divisors, bint backward)
    @cython.locals(i=xp.Index, k=xp.Index, nearest=xp.Index, partner=xp.Index, largest=double, largest_single=double)
    cpdef pairs(self, double strong)
