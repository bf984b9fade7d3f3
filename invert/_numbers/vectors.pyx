# The classes of vectors.py, on C pointers. See there for what they do.

cimport cython
from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from cpython.mem cimport PyMem_Calloc, PyMem_Free, PyMem_Malloc
from libc.string cimport memcpy, memset

from invert._numbers cimport arithmetic as xp

import numpy as np

cdef object _FLOAT = np.dtype(np.float64), _INTEGER = np.dtype(np.int64), _COMPLEX = np.dtype(np.complex128)

# Up to so many entries malloc is the quicker, since calloc passes by the C library's cache of small blocks.
cdef xp.Index _SHORT = 64


cdef void* _zeros(xp.Index count, size_t size) except NULL:
    cdef bint is_short = 0 <= count <= _SHORT
    cdef void* memory = PyMem_Malloc(count * size) if is_short else PyMem_Calloc(count, size)
    if memory == NULL:
        raise MemoryError
    return memset(memory, 0, count * size) if is_short else memory


cdef void* _memory_of(array, dtype) except? NULL:
    """It stays valid for as long as the array lives."""
    cdef Py_buffer view
    if array.dtype is not dtype and array.dtype != dtype:
        raise TypeError(f"an array of {dtype} is needed, not one of {array.dtype}")
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef void* memory = view.buf
    PyBuffer_Release(&view)
    return memory


@cython.no_gc
cdef class Reals:
    def __init__(self, xp.Index count):
        self.at = <xp.Real*>_zeros(count, sizeof(xp.Real))
        self.count = count

    def __dealloc__(self):
        if self._owner is None:
            PyMem_Free(self.at)

    def array(self):
        array = np.empty(self.count, _FLOAT)
        memcpy(_memory_of(array, _FLOAT), self.at, self.count * sizeof(xp.Real))
        return array


@cython.no_gc
cdef class Indices:
    def __init__(self, xp.Index count):
        self.at = <xp.Index*>_zeros(count, sizeof(xp.Index))
        self.count = count

    def __dealloc__(self):
        if self._owner is None:
            PyMem_Free(self.at)

    def array(self):
        array = np.empty(self.count, _INTEGER)
        memcpy(_memory_of(array, _INTEGER), self.at, self.count * sizeof(xp.Index))
        return array


cdef class BallVector:
    def __init__(self, xp.Index count):
        self.allocate(count)

    cdef void allocate(self, xp.Index count):
        self.at = <xp.Ball*>_zeros(count, sizeof(xp.Ball))
        self.count = count

    def __dealloc__(self):
        PyMem_Free(self.at)

    def fill(self, values, xp.Real error):
        values = np.ascontiguousarray(values, _COMPLEX).reshape(self.count)
        cdef xp.Complex* source = <xp.Complex*>_memory_of(values, _COMPLEX)
        for k in range(self.count):
            self.at[k] = xp.Ball(source[k], xp.size(source[k]), error)

    def values(self):
        array = np.empty(self.count, _COMPLEX)
        cdef xp.Complex* target = <xp.Complex*>_memory_of(array, _COMPLEX)
        for k in range(self.count):
            target[k] = self.at[k].value
        return array

    def errors(self):
        array = np.empty(self.count, _FLOAT)
        cdef xp.Real* target = <xp.Real*>_memory_of(array, _FLOAT)
        for k in range(self.count):
            target[k] = self.at[k].error
        return array


cpdef Reals reals_of(array):
    return reals_over(np.array(array, _FLOAT, order="C"))


cpdef Reals reals_over(array):
    cdef Reals vector = Reals.__new__(Reals)
    vector._owner = array
    vector.at = <xp.Real*>_memory_of(array, _FLOAT)
    vector.count = array.size
    return vector


cpdef Indices indices_over(array):
    cdef Indices vector = Indices.__new__(Indices)
    vector._owner = array
    vector.at = <xp.Index*>_memory_of(array, _INTEGER)
    vector.count = array.size
    return vector
