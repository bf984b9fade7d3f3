"""Coefficients of products of power series, from Cauchy's integral on scaled circles. Nothing here knows of traffic.

There are three ways to take the integral: on a `circle`, for one variable; on a `torus`, for a few that are coupled;
and by `sampling`, for many. Each has a `plan`, an `evaluate` and a `certify`. `certificate` says how surely a
coefficient is known, `escalation` what is tried when that is not enough, and `costs` what everything is priced at.
"""
