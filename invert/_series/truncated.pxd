from invert._numbers cimport arithmetic as xp
from invert._numbers cimport balls, pairs, vectors
from invert._numbers.vectors cimport Reals
from invert._series cimport arcs, base, meter, points, saddle, window
from invert._series.arcs cimport Arcs
from invert._series.base cimport Radius, Series, Tilted
from invert._series.meter cimport Meter
from invert._series.points cimport Nodes, Table
from invert._series.polynomial cimport TiltedTable
from invert._series.product cimport Product, TiltedProduct

cdef double _RTOL, _BYTES_PER_PLACE, _BYTES_PER_NODE, _RETILT_ERROR, _RETILT_PRICE

cdef class Inverted:
    cdef xp.Real t
    cdef xp.Pair log_value  # of the whole product
    cdef xp.Real rounding, error, beyond
    cdef xp.Index start
    cdef Reals chances

    cdef void _transform(self, TiltedProduct law, Nodes nodes, xp.Index count)

cdef class Truncated(Series):
    cdef readonly Product whole
    cdef readonly Meter account
    cdef xp.Real _lowest_tilt, _highest_tilt  # at which the whole has its mean at each end of the range
    cdef Inverted _inverted
    cdef tuple _latest  # the log of a radius, and the series as tilted there

    cdef xp.Real _nearest_tilt(self, xp.Real t)
    cdef xp.Real _saddle_at(self, double exponent)
    cpdef xp.Real log_bound(self, xp.Real t)
    cpdef xp.Triple moments(self, xp.Real t)
    cpdef Tilted tilted(self, Radius radius)
    cdef Tilted _retilted(self, Inverted inverted, Radius radius)
