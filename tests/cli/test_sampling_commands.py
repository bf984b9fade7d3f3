"""Sampling as the commands offer it."""

import itertools
import json

import pytest

import invert
from benchmarks.models import clique, ring
from invert import _compare
from invert._model.copies import with_loads_scaled
from tests.methods.test_sampling import network


@pytest.mark.parametrize(("form", "ends"), [([], "±"), (["--json"], "carried_high"), (["--csv"], "blocking_low")])
def test_every_output_has_the_intervals_and_the_label(run, form, ends):
    done = run("solve", "-", "--method", "sampling", *form, stdin=json.dumps(ring(3, 100).to_dict()))
    assert done.code == 0
    assert all(word in done.out.lower() for word in (ends, "approximate", "sampled-inversion"))


def test_a_refusal_gives_a_command_that_works_and_a_true_width(run, tmp_path):
    links = [f"l{i}" for i in range(30)]
    routes = [*([name] for name in links), *itertools.combinations(links[:9], 2), links[9:]]
    loads = {name: 100 * sum(name in route for route in routes) for name in links}
    model = network(loads, *((100, dict.fromkeys(route, 1)) for route in routes))
    (tmp_path / "my net.json").write_text(json.dumps(model.to_dict()))
    done = run("solve", "my net.json", "--rtol", "1e-8", "--method=inversion")
    assert done.code == 1
    assert "about 21 coupled" in done.err
    assert done.err.endswith("run: invert solve 'my net.json' --method sampling\n")
    assert run("solve", "my net.json", "--method", "sampling").code == 0


def test_check_compares_the_samplers_and_can_fail(run, monkeypatch):
    wide = json.dumps(clique(9, 300).to_dict())
    done = run("check", "-", stdin=wide)
    assert done.code == 0
    assert "the samplers agree" in done.out

    def biased(model, *, method, **options):
        return invert.solve(with_loads_scaled(model, 1.003) if method == "gibbs" else model, method=method, **options)

    monkeypatch.setattr(_compare, "solve", biased)
    done = run("check", "-", "--json", stdin=wide)
    assert (done.code, json.loads(done.out)["agree"]) == (1, False)
