from invert._numbers cimport arithmetic as xp
from invert._numbers cimport balls, vectors
from invert._numbers.balls cimport Balls
from invert._numbers.vectors cimport Indices, Reals
from invert._series cimport meter

cdef xp.Index LONGEST_PERIOD, _RUN, _KEPT_ENTRIES, _KEPT_SERIES
cdef double _ANGLE, _CHORD, _SINE_LESS_ANGLE, _HORNER_STEP, _TRANSFORM_STAGE
cdef double _SAFE_PRODUCT, _LONG, _AROUND_A_TRANSFORM

cpdef xp.Index residue(xp.Index a, xp.Index b, xp.Index period) noexcept nogil
cdef xp.Ball _root(xp.Index index, xp.Index period) noexcept nogil
cdef xp.Real _sine_less_angle(xp.Real angle) noexcept
cpdef xp.Real transform_error(xp.Index period) noexcept
cpdef double transform_price(xp.Index period) noexcept
cpdef double power_sum_price(xp.Index length, xp.Index count, xp.Index period) noexcept
cpdef bint is_long(xp.Index length) noexcept
cpdef bint by_transform(xp.Index length, xp.Index count, xp.Index period) noexcept
cpdef xp.Index smooth_period(xp.Index least) noexcept

cdef class Table:
    cdef readonly Reals entries
    cdef readonly xp.Real mass, error

cdef class Points:
    cdef readonly xp.Index count
    cdef readonly Balls chords
    cdef Balls _logs, _curves
    cdef dict _kept

    cdef void _set_chords(self, Balls chords)
    cpdef Balls logs(self)
    cpdef Balls curves(self)
    cpdef Points raised(self, xp.Index step)
    cpdef Balls powers(self, xp.Index exponent)
    cdef object recall(self, object key)
    cdef void keep(self, object key, object result)
    cdef Balls _find_logs(self)
    cdef Balls _find_curves(self)
    cdef Points _find_raised(self, xp.Index step)
    cpdef Balls power_sums(self, Table table, double nearest, double farthest)

cdef class Nodes(Points):
    cdef readonly Indices indices
    cdef readonly xp.Index period

    cpdef Balls powers(self, xp.Index exponent)
    cdef Balls _find_logs(self)
    cdef Balls _find_curves(self)
    cdef Points _find_raised(self, xp.Index step)
    cpdef Balls power_sums(self, Table table, double nearest, double farthest)

cdef void _horner(Nodes nodes, Table table, double nearest, double farthest, Balls sums) noexcept nogil
cpdef Nodes one_node(xp.Index index, xp.Index period)
