"""A routed model with one of its links out."""

from invert._rerouting.failures import Rerouting

__all__ = ["Rerouting"]
