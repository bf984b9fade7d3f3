"""A routed model with one of its links out."""

from invert._rerouting.failures import Rerouting
from invert._rerouting.moves import has_guarantee

__all__ = ["Rerouting", "has_guarantee"]
