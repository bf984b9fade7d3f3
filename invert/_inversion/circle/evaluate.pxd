from invert._inversion.circle.grid cimport Grid
from invert._inversion.circle.phases cimport Phases
from invert._inversion.circle.plan cimport Circle
from invert._inversion.circle.scaling cimport ScaledBase, ScaledTerm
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

cpdef xp.Index evaluate(Circle circle, xp.Index capacity, bint for_reuse, Meter account)
cdef bint _needs_any_sum(Circle circle)
cdef void _sum_and_keep(Circle circle, Grid grid, xp.Index capacity)
cdef void _sum_in_blocks(Circle circle, Grid grid, xp.Index capacity, double seconds, Meter account)
cdef Balls _weighted_ratios(ScaledBase base, Nodes nodes)
cdef void _add_nodes(Circle circle, Grid grid, Nodes nodes, Balls values, bint keep)
cdef Balls _row(ScaledTerm term, Grid grid, xp.Real t, Nodes nodes)
cdef Balls _times(Balls product, Balls factor)
cdef Balls _kernel(Grid grid, xp.Real t, Nodes nodes)
