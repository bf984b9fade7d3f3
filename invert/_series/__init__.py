"""Power series with no negative coefficient, evaluated without overflow or cancellation. Nothing here knows of traffic.

A `Series` is a small symbolic object, which can be called and printed. At a radius α it gives a `Tilted` series: the
law of a count with the chances s_n·αⁿ/S(α). That knows its moments, its ratios S(α·e^iθ)/S(α) with a bound on their
round-off, and a bound on their size on an arc. The circle, the torus and the samplers need nothing else.

    base        what every series and every tilted series can do
    points      the places at which ratios are taken
    inner       the series Q of a batch's size: the identity, a logarithm or a table
    exponents   exp(c·Q) and (1 + c·Q)^e
    polynomial  Σ w_m·(c·Q)^m, and the tilted table that it shares with truncated series
    elementary  a monomial, and 1 + x + … + x^(n − 1)
    product     a series at a monomial, and products of those
    truncated   the terms of a product between two exponents, found by an inversion of their own
    clamped     a series whose first terms are gathered into the constant one

That inversion chooses its circle as the outer one does: by `saddle`, `window` and `arcs`. `meter` books the work,
`text` writes formulas, and `arrays` serves the methods that work in NumPy.
"""
