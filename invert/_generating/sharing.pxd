from invert._generating.class_series cimport ClassSeries
from invert._inversion.problem cimport Term
from invert._series.base cimport Series
from invert._series.product cimport Factor

cdef class Shortage:
    cdef readonly object axis
    cdef readonly list factors

cdef class Policy:
    cdef public object alike
    cdef public list factors

    cpdef list seen(self, object joined=*)
    cpdef list refused(self, bint on_arrival, object joined)

cdef class CompleteSharing(Policy):
    cdef ClassSeries _series
    cdef tuple _route
    cdef Factor _at_any_time, _on_arrival
    cdef list _shortages
    cdef dict _on_route

    cdef list _extra(self, bint on_arrival, tuple piece)
    cpdef list seen(self, object joined=*)
    cpdef list refused(self, bint on_arrival, object joined)
