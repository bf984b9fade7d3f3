"""The most tokens that keep the loss of admitted flows within a target: (6.1)–(6.2)."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal, NamedTuple

from invert import _checks as check
from invert._budget import Budget, Work
from invert._flows.model import FlowModel, require_flow_model
from invert._flows.stationary import admitted_loss, stationary
from invert._solve import require_budget

_NEVER_SHORT = 1e-14  # with all tokens in use this seldom, more of them change nothing


class TokenLimit(NamedTuple):
    """With "some", `tokens` is the most that meet the target, and `loss` their loss.

    With "none" even one token misses it: `tokens` is 0 and `loss` that of one. With "any", `tokens` is None
    and `loss` that of unlimited tokens.
    """

    verdict: Literal["none", "some", "any"]
    tokens: int | None
    loss: float


def max_tokens(model: FlowModel, loss: float, *, budget: Budget | float | None = None) -> TokenLimit:
    """The largest number of tokens whose `admitted_flow_loss` is at most `loss`. `model.tokens` is ignored.

    The search takes it from the paper that the loss grows with the tokens.
    """
    require_flow_model(model)
    target, work = check.probability(loss, "loss"), Work(require_budget(budget))

    def trial(tokens: int) -> tuple[float, float]:
        law = stationary(candidate := replace(model, tokens=tokens), work)
        return admitted_loss(candidate, law), float(law[:, -1].sum())

    low, low_loss, high = 0, 0.0, 1
    while (found := trial(high))[0] <= target:
        if found[1] < _NEVER_SHORT or not (model.abort and model.continuation):
            return TokenLimit("any", None, found[0])
        low, low_loss, high = high, found[0], 2 * high
    if not low:
        return TokenLimit("none", 0, found[0])
    while high - low > 1:
        middle = (low + high) // 2
        if (middle_loss := trial(middle)[0]) <= target:
            low, low_loss = middle, middle_loss
        else:
            high = middle
    return TokenLimit("some", low, low_loss)
