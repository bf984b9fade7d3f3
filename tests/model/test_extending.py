"""The recipes of docs/architecture.md, followed."""

import ast
from dataclasses import dataclass

import pytest

import invert
from invert._files import source, structured
from invert._model.arrivals import LAWS, Arrivals
from invert._model.batches import Batch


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
class OneOrTwo(Batch):
    def _tails(self):
        return invert.Pmf([0.5, 0.5])._tails()

    def _to_dict(self):
        return {"pmf": [0.5, 0.5]}


def test_a_new_batch_law():
    """On one unit, batches at rate 1 find it free half of the time, and then one of 1.5 customers gets in."""
    model = invert.Model({"link": 1}, {"calls": invert.Traffic(invert.Poisson(1), batch=OneOrTwo())})
    assert invert.solve(model)["calls"].blocking == pytest.approx(2 / 3, rel=1e-12, abs=0)
