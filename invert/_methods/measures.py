"""Which sums of coefficients give each measure of CLW §8."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from invert._generating.questions import Questions
from invert._generating.reduction import Alike
from invert._generating.sharing import Policy
from invert._inversion.problem import NORMALIZATION

# A class that is offered so many times the customers that fit loses most of them.
_OVERLOAD = 4


class Asked(NamedTuple):
    """The numbers of the sums for some classes that are alike, whose places in the model are `members`.

    Each kind of blocking is the weight of the refusals over that of all states: `arriving` for the first two, as
    an arriving batch sees them, and the normalization for the other two.

    By Little's law, CLW (8.12), `carried` is the weight of the `admitted` customers times the `batches` offered to an
    empty system. For Poisson arrivals it is also 1 − `blocking` times the `customers` offered, which is otherwise 0.
    """

    members: list[int]
    blocking: int
    batch_blocking: int
    time_blocking: int
    time_congestion: int
    arriving: int
    admitted: int
    batches: float
    customers: float


def is_overloaded(alike: Alike) -> bool:
    """A guess that 1 − `blocking` would cancel. The error that results has the last word."""
    return alike.stream.law.at(0) * alike.stream.tails.mean_size >= _OVERLOAD * alike.most


def ask_for_measures(questions: Questions, mostly_lost: Sequence[bool] | None = None) -> list[Asked]:
    """The sums for every class's measures.

    `carried` of a Poisson class is summed only if its complement fails, unless the class is `mostly_lost`.
    """
    policies = questions.policies
    return [_ask(questions, policy, bool(mostly_lost and mostly_lost[k])) for k, policy in enumerate(policies)]


def _ask(questions: Questions, policy: Policy, mostly_lost: bool) -> Asked:
    """The sums of one class. Measures that are equal by their definition share a sum."""
    stream = policy.alike.stream
    name = stream.name
    single = stream.tails.single
    law = stream.law
    if law.state_dependent:  # Theorem 8.1
        congestion = questions.ask(policy.refused(False, 1), name, "time_congestion")
        time_blocking = congestion if single else questions.ask(policy.refused(False, "ahead"), name, "time_blocking")
        first = questions.ask(policy.refused(True, 1), name, "blocking" if single else "batch_blocking")
        blocking = first if single else questions.ask(policy.refused(True, "ahead"), name, "blocking")
        arriving = questions.ask(policy.seen(), name, "the weight of the states that arrivals see")
    else:
        first = congestion = questions.ask(policy.refused(False, 1), name, "blocking" if single else "batch_blocking")
        blocking = time_blocking = first if single else questions.ask(policy.refused(False, "ahead"), name, "blocking")
        arriving = NORMALIZATION

    batches = law.at(0)
    customers = batches * stream.tails.mean_size if law.form == "poisson" else 0.0
    complement = blocking if customers and not mostly_lost else None
    admitted = questions.ask(policy.seen("places") if batches else [], name, "carried", complement)
    return Asked(
        policy.alike.members, blocking, first, time_blocking, congestion, arriving, admitted, batches, customers
    )
