"""Gibbs sampling of the product form. It takes no Fourier integral over the network, so it checks those that do.

`weights` finds the window of each class, and `plan` lays those out as flat `tables`. `evaluate` runs a chain on them by
the compiled `kernel`, and `certify` turns its tallies into measures.
"""
