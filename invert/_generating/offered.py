"""What a class would hold if nothing were refused."""

from __future__ import annotations

from invert._generating.reduction import Alike
from invert._generating.stacks import UNBOUNDED, Laws, Stack
from invert._model.system import Stream


def offered(stream: Stream) -> float:
    return float(Stack([Laws.of(Alike(stream, [], UNBOUNDED))]).offered()[0].item())
