"""Measurements of speed and accuracy. `make bench` runs them all and rewrites the figures in docs/."""
