from invert._generating.class_series cimport ClassSeries
from invert._generating.sharing cimport CompleteSharing, Policy
from invert._series.meter cimport Meter

cdef class ProductForm:
    cdef readonly object streams
    cdef dict _series

    cpdef ClassSeries series(self, object alike)
    cpdef Policy policy(self, object alike, object expand, Meter account)

cdef bint _is_cut(object alike, object expand)
