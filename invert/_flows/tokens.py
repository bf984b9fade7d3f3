"""The most tokens that keep the loss of admitted flows within a target: (6.1)–(6.2)."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal, NamedTuple

from invert import _checks as check
from invert._budget import Budget, Work
from invert._flows.model import FlowModel, require_flow_model
from invert._flows.stationary import admitted_loss, stationary
from invert._solve import require_budget

_NEVER_SHORT = 1e-14  # If all the tokens are in use this seldom, more of them change nothing.


class TokenLimit(NamedTuple):
    """How many tokens meet a target, by the `verdict`.

    "some": `tokens` is the most that meet it, and `loss` is their loss.
    "none": even one token misses it. `tokens` is 0, and `loss` is that of one.
    "any": `tokens` is None, and `loss` is that of unlimited tokens.
    """

    verdict: Literal["none", "some", "any"]
    tokens: int | None
    loss: float


class _Trial(NamedTuple):
    """A number of tokens, its loss of admitted flows, and the share of time in which all those tokens are in use."""

    tokens: int
    loss: float
    all_in_use: float


def max_tokens(model: FlowModel, loss: float, *, budget: Budget | float | None = None) -> TokenLimit:
    """The largest number of tokens whose `admitted_flow_loss` is at most `loss`. `model.tokens` is ignored.

    The search takes it from the paper that the loss grows with the tokens.
    """
    require_flow_model(model)
    target = check.probability(loss, "loss")
    work = Work(require_budget(budget))
    can_abort = model.abort > 0 and model.continuation > 0

    def trial(tokens: int) -> _Trial:
        candidate = replace(model, tokens=tokens)
        law = stationary(candidate, work)
        return _Trial(tokens, admitted_loss(candidate, law), float(law[:, -1].sum()))

    # Double the tokens until they miss the target, or until more would change nothing.
    meeting = None
    latest = trial(1)
    while latest.loss <= target:
        if latest.all_in_use < _NEVER_SHORT or not can_abort:
            return TokenLimit("any", None, latest.loss)
        meeting = latest
        latest = trial(2 * latest.tokens)
    if meeting is None:
        return TokenLimit("none", 0, latest.loss)

    # Bisect between the most that are known to meet it and the fewest that are known to miss it.
    missing = latest
    while missing.tokens - meeting.tokens > 1:
        middle = trial((meeting.tokens + missing.tokens) // 2)
        if middle.loss <= target:
            meeting = middle
        else:
            missing = middle
    return TokenLimit("some", meeting.tokens, meeting.loss)
