# The names of arithmetic.py, for compiled code. This file is only a header: no extension is built from it.

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport atan2, cos, exp, expm1, ldexp, log, log1p, sin, sqrt

ctypedef double Real
ctypedef double complex Complex
ctypedef long long Index
ctypedef (double, double) Pair
ctypedef (double, double, double) Triple
ctypedef void* Lock

cdef struct Ball:
    Complex value
    Real size
    Real error

cdef extern from "<float.h>":
    const double EPS "DBL_EPSILON"
    const double TINY "(DBL_EPSILON * DBL_EPSILON * DBL_EPSILON * DBL_EPSILON)"

cdef extern from "Python.h":
    const double PI "Py_MATH_PI"
    const double INF "HUGE_VAL"
    const double NAN "Py_NAN"
    ctypedef struct PyThreadState
    PyThreadState* PyEval_SaveThread()
    void PyEval_RestoreThread(PyThreadState* state)

cdef inline Real real(double x) noexcept nogil:
    return x

cdef inline Index whole(Real x) noexcept nogil:
    return <Index>x

cdef inline Complex make_complex(Real x, Real y) noexcept nogil:
    cdef Complex z = 0
    z.real = x
    z.imag = y
    return z

cdef inline Real size(Complex z) noexcept nogil:
    return sqrt(z.real * z.real + z.imag * z.imag)

cdef inline int check_signals() except -1:
    return PyErr_CheckSignals()

cdef inline Lock release_lock(bint worthwhile) noexcept:
    return <Lock>PyEval_SaveThread() if worthwhile else NULL

cdef inline void acquire_lock(Lock lock) noexcept:
    if lock != NULL:
        PyEval_RestoreThread(<PyThreadState*>lock)
