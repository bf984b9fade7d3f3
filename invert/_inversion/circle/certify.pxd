from invert._inversion.certificate cimport Certificate
from invert._inversion.circle.grid cimport Grid
from invert._inversion.circle.plan cimport Circle
from invert._inversion.circle.scaling cimport ScaledTerm
from invert._numbers cimport arithmetic as xp
from invert._numbers cimport balls, pairs

cdef double _OPEN_ENDS

cpdef void certify(Circle circle, xp.Index capacity)
cdef xp.Real _table_error(Circle circle, ScaledTerm term, Grid grid) noexcept
