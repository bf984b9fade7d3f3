from invert._series.product cimport Factor, Product

cdef class Term:
    cdef readonly Product extra
    cdef readonly Factor without
    cdef readonly object exact
    cdef readonly bint is_exact

    cpdef list kept_factors(self, Product base)

cdef class Sum:
    cdef readonly list terms
    cdef readonly str owner, measure
    cdef readonly object complement

cdef class Problem:
    cdef readonly Product base
    cdef readonly list sums, terms
