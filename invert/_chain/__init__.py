"""Linear algebra of Markov chains, with an error for every entry of the answer."""

from invert._chain.elimination import eliminate
from invert._chain.transient import Transient

__all__ = ["Transient", "eliminate"]
