"""Blocking targets, by class or by pattern."""

from __future__ import annotations

import fnmatch
import re
from collections.abc import Mapping
from typing import Any

from invert import _checks as check
from invert._errors import ModelError
from invert._model.model import Model
from invert._model.quantities import SHARE, as_number

TIE = 1 + 1e-13
"""A blocking that equals its target but for round-off meets it."""

Targets = Mapping[str, float | str] | float | str
"""The most blocking for all classes, or by name or pattern."""


def require_targets(model: Model, targets: Any, key: str = "targets") -> dict[str, float]:
    """The target of each class that has one, checked.

    A name with `*` is a pattern, unless a class has that very name. A class's own name comes before any pattern, and
    a pattern comes before one that matches all of its classes and more. Of patterns that merely overlap, the
    strictest counts.
    """
    if not isinstance(targets, Mapping):
        return dict.fromkeys(model.classes, _target(targets, key))
    if not check.mapping(targets, key, '{"voice": 0.01}'):
        raise ModelError('is empty; give one such as {"voice": 0.01}', key)
    values = {name: _target(value, f"{key}.{name}") for name, value in targets.items()}
    matches = {name: _matching(model, name, key) for name in targets if name not in model.classes}

    # Each pattern gives way, for the classes of any narrower one, to that one.
    by_pattern: dict[str, float] = {}
    for pattern, names in matches.items():
        taken = set[str]().union(*(others for others in matches.values() if others < names))
        for name in names - taken:
            by_pattern[name] = min(values[pattern], by_pattern.get(name, 1.0))
    named = {name: value for name, value in values.items() if name not in matches}
    if not by_pattern:
        return named
    found = by_pattern | named
    return {name: found[name] for name in model.classes if name in found}


def _target(value: Any, key: str) -> float:
    return check.positive(check.probability(as_number(value, key, SHARE), key, zero=False, one=False), key)


def _matching(model: Model, pattern: str, key: str) -> set[str]:
    if "*" not in pattern:
        raise ModelError(check.unknown(pattern, model.classes, "class"), key)
    # Only the star is special. The other signs of a shell's patterns stand for themselves inside brackets.
    matcher = re.compile(fnmatch.translate(re.sub(r"([?\[])", r"[\1]", pattern)))
    names = set(filter(matcher.match, model.classes))
    if not names:
        raise ModelError(f"the pattern {check.show(pattern)} matches none of {check.show(list(model.classes))}", key)
    return names
