"""Flows of customers admitted by tokens to a group of servers without a queue.

>>> model = FlowModel(servers=5, tokens=5, flow_rate=2, service_rate=1, gap_rate=2, continuation=0.9, abort=0.3)
>>> result = solve(model)
>>> round(result.flow_rejection, 8), round(result.sojourn_cdf(2), 8)
(0.42930952, 0.49656318)
"""

from invert._flows.model import FlowModel
from invert._flows.result import FlowResult, solve
from invert._flows.tokens import TokenLimit, max_tokens

__all__ = ["FlowModel", "FlowResult", "TokenLimit", "max_tokens", "solve"]
