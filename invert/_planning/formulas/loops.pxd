from invert._numbers cimport arithmetic as xp
from invert._numbers cimport vectors
from invert._numbers.vectors cimport Indices, Reals

cdef double _HUGE, _LOG_HUGE, _NEGLIGIBLE
cdef xp.Index _MOST_STEPS, _BLOCK

cpdef double log_loss(double servers, double rate, double sources, double rest) noexcept nogil
cdef double _log_with_first(double total, double log_scale) noexcept nogil
cdef void _fill_log_losses(Reals servers, Reals rates, Reals sources, Reals rests, xp.Index start) noexcept nogil
cdef xp.Pair _engset_excess(double log_rate, double servers, double sources, double load) noexcept
cpdef double log_engset(double servers, double sources, double load) noexcept
cpdef object fewest_servers(loads, targets, bint queue)
cdef void _fill_fewest(Reals loads, Reals targets, bint queue, Indices servers, xp.Index start) noexcept nogil
