from invert._numbers cimport arithmetic as xp
from invert._numbers cimport vectors
from invert._numbers.vectors cimport Indices, Reals

cimport cython

@cython.final
cdef class Sweeper:
    cdef Indices customers, free
    cdef Reals draws
    cdef Indices first_use, first_row, first_ahead, low, most, link, demand, reserved, levels
    cdef Reals ratio, log_sum, top, mean, rate, ahead
    cdef xp.Index levels_each
    cdef Reals blocking, batch_blocking, time_blocking, time_congestion, shortages
    cdef Reals carried, arriving, counted, squares

    cdef void _sweeps(self, xp.Index sweeps) noexcept nogil
    cdef void _redraw(self, xp.Index j, double log_uniform) noexcept nogil
    cdef xp.Index _draw(self, xp.Index first, xp.Index last, double log_uniform) noexcept nogil
    cdef double _chance_of_ahead(self, xp.Index j, xp.Index count) noexcept nogil
    cdef void _tally_shortage(self, xp.Index use, xp.Index first, xp.Index last, xp.Index low) noexcept nogil

cdef void _tally(Reals tally, xp.Index place, double amount) noexcept nogil
cdef xp.Index _fit(xp.Index units, xp.Index demand) noexcept nogil
