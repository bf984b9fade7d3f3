"""The Fourier sum in a few coupled variables, as a contraction of tensors.

`plan` takes the periods from `window`, the nodes from `peaks` and `decay`, and the order of summing from
`contraction`, cut to the memory by `slicing` and `checkpoints`. `laws` gives the series at a tilt, `evaluate` sums,
`certify` estimates the error with a second grid, and `driver` repeats those until every coefficient is known.
"""
