from invert._inversion.circle.grid cimport Grid
from invert._inversion.circle.scaling cimport ScaledBase, ScaledTerm, Scaling
from invert._inversion.ledger cimport Entry, Ledger
from invert._inversion.problem cimport Problem, Term
from invert._numbers cimport arithmetic as xp
from invert._series cimport arcs, base, meter, points, saddle, window
from invert._series.base cimport Radius, Tilted
from invert._series.meter cimport Meter
from invert._series.product cimport Factor, Product, TiltedProduct

cdef double _WIDER, _SHORT_WINDOW, _AS_GOOD_AS_OWN, _NEIGHBOURLY, _SHARE_OF_PERIOD
cdef double _SCALING_CALLS, _RESCALING_CALLS, _LOCATING_FORMS

cdef class Circle:
    cdef Problem problem
    cdef Ledger ledger
    cdef xp.Index chosen
    cdef readonly Scaling scaling
    cdef readonly ScaledBase base
    cdef readonly Grid grid
    cdef readonly list served
    cdef bint is_alone
    cdef xp.Real spread, offset
    cdef list _terms  # by number, each scaled when it is first needed

    cdef ScaledTerm scaled_term(self, xp.Index number)
    cpdef void lay_out(self, xp.Index capacity, bint for_reuse, Meter account)
    cdef bint reuse(self, Problem problem, Ledger ledger, Product product, xp.Index capacity, Meter account)
    cdef void _take_terms(self, Problem problem, Ledger ledger)
    cdef void _serve_pending(self, xp.Index capacity, Meter account)
    cdef void _drop_misfits(self)
    cdef bint _can_serve(self, ScaledTerm term) noexcept
    cdef bint is_as_good_as_own(self, ScaledTerm term)

cdef Scaling _scaling_for(TiltedProduct law, Product whole, Radius radius, Problem problem, double rtol, Meter account)
cdef bint _has_window(Tilted law, Scaling scaling)
