"""The Markov chain of a model. It assumes no product form.

`pools` says what a state counts, `windows` which counts are worth keeping, `lattice` lists the states, and `moves` the
rates between them. `driver` prices and solves the chain, and `measures` reads the answer from its law.
`rooms` shows which measures are exactly 0.
"""

from invert._methods.markov.driver import OBSTACLE, Chain, chain_of, solve
from invert._methods.markov.pools import require_supported

__all__ = ["OBSTACLE", "Chain", "chain_of", "require_supported", "solve"]
