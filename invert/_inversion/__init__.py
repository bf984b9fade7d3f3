"""Coefficients of products of power series, by the trapezoid rule on scaled circles.

Nothing here knows of traffic. `problem` states what is wanted and `refine` gets it, grid by grid:
`tilt` scales, `window` sizes the grid, `arcs` and `peaks` drop its negligible nodes, and `circle` (one
variable) or `torus` (several) sums the rest.
"""
