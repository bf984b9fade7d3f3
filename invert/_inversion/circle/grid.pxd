from invert._inversion.circle.phases cimport Phases
from invert._inversion.circle.scaling cimport ScaledBase, ScaledTerm, Scaling
from invert._numbers cimport arithmetic as xp
from invert._series cimport arcs, meter, points
from invert._series.arcs cimport Arcs
from invert._series.meter cimport Meter

cdef xp.Index BLOCK, _SPARE
cdef double _BYTES_PER_NODE, _BYTES_IN_BLOCK, _BYTES_PER_PLACE, _SHARED_TAIL, _PRODUCT_SHARE

cdef xp.Index kernel_for(double below, Scaling scaling) noexcept
cdef xp.Index period_for(ScaledTerm term, xp.Index kernel, double margin) noexcept

cdef class Grid:
    cdef readonly xp.Index period, kernel
    cdef readonly Arcs arcs
    cdef xp.Index longest_table
    cdef bint by_transform
    cdef xp.Index block  # the nodes that are evaluated together
    cdef Phases kept_phases  # with all the nodes, if those are kept for the next scenario

    cdef bint fits(self, ScaledTerm term, Scaling scaling) noexcept
    cpdef double seconds(self, list[ScaledTerm] terms, ScaledBase base)
    cpdef double memory(self) noexcept
