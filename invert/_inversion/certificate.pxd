cdef class Certificate:
    cdef public double aliasing, truncation, roundoff, tables, second_grid, rounding

    cpdef double absolute(self) noexcept
