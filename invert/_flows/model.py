"""The parameters of the flow model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from invert import _checks as check
from invert._errors import ModelError


@dataclass(frozen=True)
class FlowModel:
    """Flows arrive at `flow_rate`, and get in if one of the `tokens` and one of the `servers` is free.

    A flow's first customer comes with it. After each gap, at `gap_rate`, another comes with probability
    `continuation`; otherwise the flow ends and returns its token. Customers are served at `service_rate`. One
    that finds no server is lost, and aborts its flow with probability `abort`.
    """

    servers: int
    tokens: int
    flow_rate: float
    service_rate: float
    gap_rate: float
    continuation: float
    abort: float

    def __post_init__(self) -> None:
        checked = {
            "servers": check.count(self.servers, "servers", 1),
            "tokens": check.count(self.tokens, "tokens", 1),
            "flow_rate": check.positive(self.flow_rate, "flow_rate"),
            "service_rate": check.positive(self.service_rate, "service_rate"),
            "gap_rate": check.positive(self.gap_rate, "gap_rate"),
            "continuation": check.probability(self.continuation, "continuation", one=False),
            "abort": check.probability(self.abort, "abort"),
        }
        vars(self).update(checked)  # The fields are frozen, and cannot be assigned.

    @property
    def _next_rate(self) -> float:
        """γ⁺: the rate at which a flow sends another customer."""
        return self.gap_rate * self.continuation

    @property
    def _end_rate(self) -> float:
        """γ⁻: the rate at which a flow ends by itself."""
        return self.gap_rate * (1 - self.continuation)


def require_flow_model(model: Any) -> FlowModel:
    if not isinstance(model, FlowModel):
        raise ModelError(f"must be a FlowModel; got {check.show(model)}", "model")
    return model
