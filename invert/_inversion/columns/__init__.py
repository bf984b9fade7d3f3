"""The Fourier sum in one variable, as one kernel of plain loops.

`layout` says how a problem is written as arrays, and `series` evaluates one factor. `plan` chooses the radius and
the nodes, `evaluate` sums, and `certify` bounds the error; `kernel` repeats the three until every coefficient is
known. `truncated` tabulates a factor that a limit cuts. The same source runs interpreted, compiled, or on the
numbers of mpmath: `arithmetic` has the names that differ, and `driver` chooses.
"""
