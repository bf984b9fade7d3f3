from invert._series.base cimport Series
from invert._series.exponents cimport Exponential, Power
from invert._series.inner cimport Inner, Logarithm, Sizes

cdef class ClassSeries:
    cdef readonly object law, tails, most
    cdef readonly Series shared, at_any_time, on_arrival
    cdef dict _joined
    cdef Series _pole

    cdef Inner _inner(self)
    cpdef list joined(self, object joined)
    cdef Series _geometric(self)
