from invert._numbers cimport arithmetic as xp

cdef double _SPLITTER, _SMALL_ARGUMENT, _LEAST_EXPONENT, _MOST_EXPONENT
cdef xp.Pair _LOG_TWO

cpdef xp.Real eps() noexcept
cpdef xp.Real steps() noexcept
cpdef xp.Pair of(xp.Real x) noexcept
cpdef xp.Pair in_doubles(xp.Pair a) noexcept
cpdef xp.Pair exact_sum(xp.Real a, xp.Real b) noexcept
cpdef xp.Pair exact_product(xp.Real a, xp.Real b) noexcept
cdef xp.Pair _normalized(xp.Real high, xp.Real low) noexcept
cpdef xp.Pair add(xp.Pair a, xp.Pair b) noexcept
cpdef xp.Pair negative(xp.Pair a) noexcept
cpdef xp.Pair subtract(xp.Pair a, xp.Pair b) noexcept
cpdef xp.Pair multiply(xp.Pair a, xp.Pair b) noexcept
cpdef xp.Pair divide(xp.Pair a, xp.Pair b) noexcept
cdef xp.Pair _small_expm1(xp.Pair a) noexcept
cpdef xp.Pair exp(xp.Pair a) noexcept
cpdef xp.Pair log(xp.Pair a) noexcept
cpdef xp.Pair log1p(xp.Pair a) noexcept
