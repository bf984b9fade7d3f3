from invert._numbers cimport arithmetic as xp
from invert._numbers cimport balls
from invert._numbers.balls cimport Balls
from invert._numbers.vectors cimport Indices
from invert._series.meter cimport Meter
from invert._series.points cimport Nodes
from invert._series.product cimport TiltedProduct

cdef xp.Index MOST_NODES, _GROWTH, _UNTESTED

cdef class Arc:
    cdef readonly xp.Index start, stop

cdef bint _is_negligible(TiltedProduct law, xp.Index start, xp.Index stop, xp.Index period, xp.Real tail)

cdef class Arcs:
    cdef readonly xp.Index period, count
    cdef readonly list live, dropped

    cpdef bint suit(self, TiltedProduct law, xp.Real tail)
    cpdef Indices indices(self)

cpdef Balls weights(Nodes nodes)
