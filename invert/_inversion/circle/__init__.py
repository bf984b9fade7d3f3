"""The Fourier sum in one variable.

`scaling` has the base product and the terms as laws on one circle, with their windows. `plan` chooses that circle and
its nodes, `evaluate` sums over them, and `certify` bounds the error. `driver` repeats the three until every coefficient
is known, and hands circles on from one scenario to the next. `phases` serves runs of capacities. These are compiled.
`sums` runs them in any precision, and `runs` at many capacities.
"""
