from invert._inversion.circle.grid cimport Grid
from invert._inversion.circle.plan cimport Circle
from invert._inversion.circle.scaling cimport ScaledTerm
from invert._numbers cimport arithmetic as xp
from invert._numbers cimport balls, pairs
from invert._numbers.balls cimport Balls
from invert._numbers.vectors cimport Indices
from invert._series cimport arcs, elementary
from invert._series.base cimport Tilted
from invert._series.elementary cimport TiltedMonomial
from invert._series.meter cimport Meter
from invert._series.points cimport Nodes

cdef double _KEPT_BALLS

cpdef xp.Index evaluate(Circle circle, xp.Index capacity, bint shared, Meter account)
cdef void _add_nodes(Circle circle, Grid grid, list[ScaledTerm] terms, xp.Index capacity, Nodes nodes, bint keep)
cdef Balls _row(ScaledTerm term, Grid grid, xp.Real t, Nodes nodes)
cdef Balls _times(Balls product, Balls factor)
cdef Balls _kernel(Grid grid, xp.Real t, Nodes nodes)
