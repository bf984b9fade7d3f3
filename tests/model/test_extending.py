"""The recipes of docs/architecture.md, followed."""

import ast
from dataclasses import dataclass

import numpy as np
import pytest

import invert
from invert._files import source, structured
from invert._model.arrivals import LAWS, Arrivals
from invert._model.batches import Batch, Tails


@dataclass(frozen=True)
class Discouraged(Arrivals):
    rate: float
    _name, _proportional = "discouraged", "rate"

    def _rate(self, n):
        return self.rate / (n + 1)


MODEL = invert.Model({"link": 10}, {"calls": invert.Traffic(Discouraged(50))})
WEIGHTS = [1.0]
for n in range(10):
    WEIGHTS.append(WEIGHTS[-1] * 50 / (n + 1) ** 2)
BLOCKING = WEIGHTS[10] / 11 / sum(weight / (n + 1) for n, weight in enumerate(WEIGHTS))


@pytest.mark.parametrize("method", ["inversion", "recursion", "markov", "fixed-point", "gibbs"])
def test_a_new_arrival_law_is_solved_by_every_method(method):
    found = invert.solve(MODEL, method=method)["calls"].blocking
    assert found == pytest.approx(BLOCKING, rel=0.02 if method == "gibbs" else 1e-9, abs=0)
    assert round(BLOCKING, 3) == 0.034


def test_it_is_simulated_swept_and_saved(monkeypatch):
    monkeypatch.setitem(LAWS, "discouraged", Discouraged)
    assert invert.simulate(MODEL, duration=20_000)["calls"].blocking.value == pytest.approx(BLOCKING, rel=0.06, abs=0)
    assert invert.sweep(MODEL, {"scale": [1, 2]})["calls"].blocking[0] == pytest.approx(BLOCKING, rel=1e-9, abs=0)
    assert invert.Model.from_dict(MODEL.to_dict()) == MODEL


def test_a_new_file_format(monkeypatch, tmp_path):
    monkeypatch.setitem(source._ENDINGS, ".py", "Python")
    monkeypatch.setitem(structured._PARSERS, "Python", ast.literal_eval)
    (tmp_path / "model.py").write_text("{'resources': {'link': 10}, 'classes': {'calls': {'rate': 5}}}")
    assert invert.load(tmp_path / "model.py") == invert.Model(
        {"link": 10}, {"calls": invert.Traffic(invert.Poisson(5))}
    )


@dataclass(frozen=True)
class UpTo(Batch):
    """Each size from 1 to `largest` is equally likely."""

    largest: int

    def _tails(self):
        return Tails(1 - np.arange(self.largest) / self.largest)

    def _to_dict(self):
        return {"up_to": self.largest}


@pytest.mark.parametrize("method", ["inversion", "recursion", "markov"])
@pytest.mark.parametrize("largest", [1, 2, 5])
def test_a_new_batch_law(method, largest):
    """The weights of n busy units follow from n·q(n) = 5·Σ_k P(size ≥ k)·q(n − k)."""
    weights = [1.0]
    for n in range(1, 11):
        weights.append(5 * sum((1 - k / largest) * weights[n - 1 - k] for k in range(min(largest, n))) / n)
    carried = np.average(range(11), weights=weights)
    model = invert.Model({"link": 10}, {"calls": invert.Traffic(invert.Poisson(5), batch=UpTo(largest))})
    found = invert.solve(model, method=method)["calls"].blocking
    assert found == pytest.approx(1 - carried / (5 * (largest + 1) / 2), rel=1e-11, abs=0)
    assert largest != 2 or round(found, 6) == 0.136933


@pytest.mark.parametrize("head", [[0.5, 0.25], [1.0, 0.5, 0.75], []])
def test_chances_that_are_no_tails_are_refused(head):
    with pytest.raises(invert.ModelError, match="must start at 1 and never rise"):
        Tails(head)
