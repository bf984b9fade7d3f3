"""The Fourier sum in one variable.

`scaling` has the base product and the terms as laws on one circle, with their windows. `plan` chooses that circle and
its nodes, `evaluate` sums over them, and `certify` bounds the error. `driver` repeats the three until every coefficient
is known, and hands circles on from one scenario to the next. `phases` serves runs of capacities. These are compiled.
`sums` runs them in any precision, and `runs` at many capacities.

In a run of scenarios, `Circle.reuse` lets one circle serve the next scenario too. The less that scenario differs from
the last, the more of the work is kept:

    what differs    what is kept                                          where
    anything        the radius, the shifts, the nodes and their phases    `Scaling`, `Grid`, `Grid.kept_phases`
    only the base   also each term's tilted factors, and their values     `ScaledTerm`, `ScaledTerm.kept_row`
    only capacity   also the base's law, and its values                   `ScaledBase`, `ScaledBase.kept_values`

No `kept_` field is ever cleared. It goes with the object that holds it, when `reuse` replaces that object.
"""
