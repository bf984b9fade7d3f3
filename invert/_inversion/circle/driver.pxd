from invert._inversion.circle cimport certify, evaluate
from invert._inversion.circle.plan cimport Circle
from invert._inversion.circle.scaling cimport ScaledTerm
from invert._inversion.ledger cimport Entry, Ledger
from invert._inversion.problem cimport Problem, Term
from invert._numbers cimport arithmetic as xp
from invert._series.meter cimport Meter
from invert._series.product cimport Product

cdef class Circles:
    cdef Problem problem
    cdef Ledger ledger
    cdef Meter account
    cdef dict earlier
    cdef bint for_reuse
    cdef readonly xp.Index nodes
    cdef readonly double first_tilt
    cdef readonly object refusal

    cpdef bint improve(self, Product product, xp.Index capacity)
    cdef void _prepare(self, Product product, xp.Index capacity)
    cdef xp.Index _next_term(self)
    cdef Circle _earlier_circle(self, Product product, xp.Index capacity, xp.Index chosen)
    cdef Circle _new_circle(self, Product product, xp.Index capacity, xp.Index chosen)

cdef bint _misses_capacity(Term term, Product product, xp.Index capacity)
