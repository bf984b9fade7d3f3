"""The Fourier sum in a few coupled variables, as a contraction of tensors.

`plan` takes the periods from `window`, the nodes from `peaks` and `arcs`, and the order of summing from
`contraction`, cut to the memory by `slicing` and `checkpoints`. `evaluate` sums, `certify` estimates the error with
the help of a second grid, and `driver` repeats the three until every coefficient is known.
"""
