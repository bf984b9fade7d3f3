from invert._inversion.ledger cimport Entry
from invert._inversion.problem cimport Term
from invert._numbers cimport arithmetic as xp
from invert._numbers cimport pairs
from invert._numbers.balls cimport Balls
from invert._series cimport base, window
from invert._series.base cimport Radius, Tilted
from invert._series.product cimport Factor, Product, TiltedProduct

cdef class Scaling:
    cdef readonly Radius radius
    cdef readonly xp.Real t, tail, down, up
    cdef readonly xp.Real ignored  # e^−tail

    cdef Scaling renewed(self)

cdef class ScaledBase:
    cdef readonly Product product
    cdef readonly TiltedProduct law
    cdef xp.Real lower_cumulant, upper_cumulant
    cdef Balls kept_values  # its weighted ratios at the nodes, if they are kept for the next capacity

cdef class Reading:
    cdef readonly double below, above
    cdef xp.Real offset
    cdef readonly bint needs_sum
    cdef xp.Pair value
    cdef xp.Real roundoff

    cdef double extent(self) noexcept

cdef class ScaledTerm:
    cdef readonly Term term
    cdef readonly Entry entry
    cdef Factor without
    cdef TiltedProduct extra
    cdef Tilted left_out
    cdef xp.Pair log_value
    cdef xp.Real mean, lower_cumulant, upper_cumulant
    cdef xp.Index centre
    cdef double first
    cdef readonly Reading reading
    cdef Balls kept_row  # what it multiplies the base by at the nodes, if that is kept for the next scenario

    cdef bint locate(self, ScaledBase base, xp.Index capacity, Scaling scaling)
