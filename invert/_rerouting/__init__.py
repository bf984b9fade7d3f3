"""A routed model with one of its links out."""

from invert._rerouting.failures import Rerouted, Rerouting

__all__ = ["Rerouted", "Rerouting"]
