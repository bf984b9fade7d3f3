"""The measures by running the system event by event. It checks the other methods, and so shares no formula with them.

`scales` has the rough sizes from which a run is planned, and `tables` the model as arrays. `kernel` is the event loop,
and `replication` one run of it. `intervals` turns tallies into estimates, and `run` decides how long to go on.
"""

from invert._methods.simulation.run import REPLICATIONS, is_within_budget, solve

__all__ = ["REPLICATIONS", "is_within_budget", "solve"]
