"""The Fourier integral in many variables, by randomized quasi-Monte Carlo.

With Λ(z) the logarithm of the product at e^z, the weight of the exponents y is

    p(y) = (2π)^−d ∫ exp(Λ(t + iθ) − (t + iθ)·y) dθ    for any real t,

and a coefficient of the product over Π(1 − z_i) is the sum of p(y) over y ≤ K. Both y and θ are sampled.
`plan` fits the laws to sample from, `evaluate` adds up weights, and `certify` judges them. Where the method
cannot vouch for an answer, each raises `AccuracyError` with the cause.
"""
