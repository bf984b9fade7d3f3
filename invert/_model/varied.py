"""A class of one resource in many scenarios, as the solvers see it. No model is built or checked for each."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from invert._arrays import Floats
from invert._model.batches import geometric
from invert._model.system import Stream
from invert._model.traffic import Load, Traffic
from invert._numbers.arithmetic import Pair

LOAD_KEYS = {"rate", "load", "holding_time"}
VARIED_KEYS = {*LOAD_KEYS, "slope", "sources", "geometric", "limit", "guarantee", "guarantee_units"}


class Loads(NamedTuple):
    """The load of a Poisson class in each scenario: `amounts`·`times`·`unit`, with none of the products rounded."""

    amounts: Floats
    times: Floats
    unit: Pair


class VariedClass(NamedTuple):
    """A class of the model, and by key the values that it takes in the scenarios. "scale" may be one of the keys."""

    traffic: Traffic
    stream: Stream
    values: dict[str, Floats]

    def changes_only_its_load(self) -> bool:
        """Whether its terms are the same in all the scenarios."""
        if not self.values:
            return True
        plain = self.stream.law.form == "poisson" and not self.stream.is_restricted
        return plain and self.values.keys() <= {"scale", *LOAD_KEYS}

    def loads(self, count: int) -> Loads:
        """The loads of a Poisson class in all `count` scenarios. No holding time enters a `Load`."""
        arrivals = self.traffic.arrivals
        ones = np.ones(count)
        scale = self.values.get("scale", ones)
        if isinstance(arrivals, Load):
            law_of_one_erlang, _ = arrivals._fit(1.0)
            return Loads(self.values.get("load", arrivals.erlangs) * scale, ones, law_of_one_erlang.load)
        times = self.values.get("holding_time", self.traffic.holding_time * ones)
        return Loads(self.values.get("rate", arrivals._rate(0)) * scale, times, (1.0, 0.0))

    def in_scenario(self, row: int) -> Stream:
        """The class as `system_of` would give it for the model of one scenario."""
        if not self.values:
            return self.stream
        traffic = self.traffic
        own = {key: array[row].item() for key, array in self.values.items()}
        scale = own.get("scale", 1.0)
        if isinstance(traffic.arrivals, Load):
            law, tails = traffic.arrivals._fit(own.get("load", traffic.arrivals.erlangs) * scale)
        else:
            law = traffic.arrivals._form() or self.stream.law
            load = own.get("rate", law.load[0]) * scale
            slope = own.get("slope", law.slope[0])
            law = law._replace(load=(load, 0.0), slope=(slope, 0.0), sources=int(own.get("sources", law.sources)))
            law = law.held(own.get("holding_time", traffic.holding_time))
            tails = geometric((own["geometric"], 0.0)) if "geometric" in own else self.stream.tails
        customers = int(own.get("guarantee", traffic.guarantee))
        reserved = max(customers * self.stream.demand[0], int(own.get("guarantee_units", traffic.guarantee_units)))
        limit = int(own["limit"]) if "limit" in own else self.stream.limit
        return self.stream._replace(law=law, tails=tails, reserved={0: reserved} if reserved else {}, limit=limit)
