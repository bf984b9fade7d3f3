from invert._numbers cimport arithmetic as xp
from invert._numbers cimport vectors
from invert._numbers.vectors cimport Indices, Reals

cimport cython

@cython.final
cdef class EventLoop:
    cdef object state
    cdef bint complete
    cdef xp.Index count
    cdef Indices first_choice, first_rate, first_depth, ceiling, dependent, has_roster, most
    cdef Reals base, slope, tail_step, service_rate, probe_rate, rate_table, depths
    cdef Indices first_use, resource, demand, guaranteed, reservation
    cdef Indices free, customers, batches, placed, taken
    cdef Reals changed, rates
    cdef Indices first_slot, batch_of, choice_of, left, unused
    cdef Reals arrived, offered, refused, lost, looks, probed, probe_lost, full, area, time
    cdef Reals exponentials, uniforms
    cdef double now
    cdef xp.Index cramped, slots_wanted

    @cython.locals(is_probe=bint)
    cdef xp.Index _events(self, xp.Index first, double end) noexcept nogil
    cdef double _arrival_rate(self, xp.Index j) noexcept nogil
    cdef void _update_rates(self, xp.Index j) noexcept nogil
    cdef xp.Index _size(self, xp.Index j, double exponential) noexcept nogil
    cdef bint _is_cramped(self, xp.Index j, xp.Index size) noexcept nogil
    cdef xp.Index _room(self, xp.Index choice) noexcept nogil
    cdef void _move(self, xp.Index choice, xp.Index change) noexcept nogil
    @cython.locals(has_room=bint)
    cdef xp.Index _place(self, xp.Index j, xp.Index size, double arrival_rate) noexcept nogil
    cdef void _tally(self, xp.Index j, xp.Index size, xp.Index admitted, bint has_room, double arrival_rate) noexcept nogil
    cdef void _join(self, xp.Index j, xp.Index admitted) noexcept nogil
    cdef void _withdraw(self, xp.Index j) noexcept nogil
    cdef void _depart(self, xp.Index j, xp.Index customer) noexcept nogil

cdef void _add(Reals tally, xp.Index place, double amount) noexcept nogil
cdef void _count(Indices counts, xp.Index place, xp.Index change) noexcept nogil
