from invert._generating.product_form cimport ProductForm
from invert._generating.sharing cimport Policy
from invert._inversion.problem cimport Problem, Sum, Term
from invert._series.meter cimport Meter

cdef class Questions:
    cdef readonly object component, expand
    cdef public list policies, base
    cdef object _work
    cdef list _sums

    cpdef Problem problem(self)
