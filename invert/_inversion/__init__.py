"""Coefficients of products of power series, from Cauchy's integral on scaled circles. Nothing here knows of traffic.

A `problem` lists the coefficients that are wanted, and `ledger` what is known of each, with the `certificate` of its
error. There are three ways to take the integral: on a `circle`, for one variable; on a `torus`, for a few that are
coupled; and by `sampling`, for many. Each has a `plan`, an `evaluate` and a `certify`. The last two see the problem as
a `network`, scale it by `saddle`, and price their work by `costs`. `escalation` says what is tried when the `goal` is
missed, and `support` finds the coefficients that are exactly 0. `callables` inverts a function of the user's own.
"""
