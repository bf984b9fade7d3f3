"""The planning commands by simulation, against the same commands by exact methods."""

import json
from dataclasses import replace

import pytest

import invert
from invert import _compare
from invert._model.copies import with_loads_scaled
from tests.helpers import link

GANGS = link(20, "complete", a={"rate": 4, "batch": 3}, b={"rate": 2})
SIMULATED = {"method": "simulation", "rtol": 0.05}


def overflow(**more):
    """With one class, two wards are one of their joint size, which Erlang's formula solves."""
    calls = {"rate": 10, "demand": {"own": 1}, "alternatives": [{"spare": 2}], **more}
    return invert.Model.from_dict({"resources": {"own": 8, "spare": 8}, "classes": {"calls": calls}})


def test_size_and_headroom_meet_the_targets_and_waste_little():
    design = invert.size(GANGS, 0.05, **SIMULATED)
    below = invert.Model({"link": design.capacity - 1}, GANGS.classes, "complete")
    assert invert.solve(design.model)["a"].blocking < 0.05 < 1.1 * invert.solve(below)["a"].blocking
    assert all(high <= 0.05 for _, high in design.intervals.values())
    loaded = invert.headroom(GANGS, 0.05, **SIMULATED).model
    assert 0.044 < invert.solve(loaded)["a"].blocking < 0.051


def test_a_resource_that_only_an_alternative_uses_is_sized():
    assert invert.size(overflow(), 0.01, resource="spare", **SIMULATED).capacity == 2 * (18 - 8)
    assert invert.erlang_b(18, 10) < 0.01 < invert.erlang_b(17, 10)


def test_size_follows_a_share_that_alternatives_must_leave_free():
    model = overflow(alternative_reservation="30%")
    failing = [n for n in range(45) if invert.solve(model.replace({"resources.spare": n}))["calls"].blocking > 0.01]
    assert invert.size(model, 0.01, resource="spare").capacity == max(failing) + 1 > 2 * (18 - 8)


def test_size_looks_past_a_capacity_at_which_a_wide_class_does_not_fit_yet():
    model = link(1, narrow={"load": 1}, wide={"load": 0.5, "demand": 30})
    found = invert.size(model, {"narrow": 0.01}, **SIMULATED)
    assert found.capacity == invert.size(model, {"narrow": 0.01}).capacity > 60
    assert "only a few of the larger ones were tried" in repr(found)


def test_a_floor_that_the_interval_cannot_tell_from_the_target_is_no_proof():
    classes = {"x": {"load": 15, "demand": {"fixed": 1, "sized": 1}}}
    model = invert.Model.from_dict({"resources": {"fixed": 20, "sized": 20}, "classes": classes})
    floor = invert.erlang_b(20, 15)
    with pytest.raises(invert.AccuracyError, match=r"stays at 0\.04\d+ ± .* too near its target"):
        invert.size(model, floor, resource="sized", **SIMULATED)
    with pytest.raises(invert.TargetError, match=r"stays at 0\.04\d+ ± .*resource 'fixed'"):
        invert.size(model, floor / 2, resource="sized", **SIMULATED)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("command", [invert.size, invert.headroom, invert.dimension])
def test_a_target_that_no_run_can_show_is_refused(command):
    with pytest.raises(invert.AccuracyError, match=r"too small to check by simulation.*would take at least"):
        command(link(30, a={"rate": 5}), 1e-9, **SIMULATED)
    with pytest.raises(invert.AccuracyError, match=r"too small to check by simulation.*lost none"):
        command(link(60, a={"rate": 5}, rare={"rate": 1e-3}), {"rare": 1e-5}, budget=0.5, **SIMULATED)


def test_bottlenecks_count_the_alternatives():
    found = invert.bottlenecks(overflow(), step=2, **SIMULATED)
    for name, servers in (("own", 14), ("spare", 13)):
        gain = 10 * (invert.erlang_b(12, 10) - invert.erlang_b(servers, 10))
        assert abs(found[name].gain - gain) < found[name].error < gain / 2
    assert found["own"].refusing == pytest.approx(invert.erlang_b(8, 10), abs=2 * found["own"].refusing_error)
    assert found["spare"].refusing > invert.erlang_b(12, 10)
    assert "±" in repr(found)


def test_bottlenecks_say_whose_budget_ended():
    with pytest.warns(UserWarning, match="3 solves share the budget of 600 ms. For one, the budget of 200 ms ended"):
        invert.bottlenecks(GANGS, method="simulation", rtol=1e-4, budget=0.6)


def test_a_sweep_has_intervals():
    scales = {"scale": [1, 2]}
    found, exact = invert.sweep(GANGS, scales, **SIMULATED)["a"], invert.sweep(GANGS, scales)["a"]
    low, high = found.interval()
    assert (abs(found.blocking - exact.blocking) < high - low).all()


def test_dimension_takes_reservations_that_roberts_refuses():
    x = {"rate": 2, "batch": 2, "demand": {"a": 1, "b": 1}}
    y = {"rate": 3, "demand": {"b": 1}, "trunk_reservation": 3}
    model = invert.Model.from_dict({"resources": {"a": 0, "b": 0}, "classes": {"x": x, "y": y}})

    def worst(capacities):
        found = invert.solve(invert.Model(capacities, model.classes))
        return max(one.blocking for one in found.classes.values())

    exact = invert.dimension(model, 0.05)
    assert worst(exact.capacities) <= 0.05
    assert all(worst(exact.capacities | {name: units - 1}) > 0.05 for name, units in exact.capacities.items())
    simulated = invert.dimension(model, 0.05, **SIMULATED)
    assert worst(simulated.capacities) <= 0.05
    assert simulated.cost <= exact.cost + 2


@pytest.mark.parametrize("command", [invert.size, invert.headroom])
def test_the_plot_of_a_simulated_design_has_its_curves(command):
    (axes,) = invert.plot(command(GANGS, 0.2, method="simulation", rtol=0.2)).axes
    curves = [line.get_ydata() for line in axes.lines if len(line.get_ydata()) > 2]
    assert len(curves) == 2
    assert all(0 <= blocking <= 1 for curve in curves for blocking in curve)


def test_check_compares_the_chain_with_the_simulation_and_can_fail(run, monkeypatch):
    text = json.dumps(overflow().to_dict())
    done = run("check", "-", stdin=text)
    assert (done.code, done.err) == (0, "")
    assert "the chain and the simulation agree" in done.out

    def biased(model, *, method, **options):
        return invert.solve(with_loads_scaled(model, 1.02) if method == "markov" else model, method=method, **options)

    monkeypatch.setattr(_compare, "solve", biased)
    done = run("check", "-", stdin=text)
    assert done.code == 1
    assert "DISAGREE" in done.out


def test_check_allows_for_classes_that_are_always_or_hardly_ever_lost(run):
    model = link(40, "complete", rare={"rate": 1, "batch": 2}, wide={"rate": 0.01, "demand": 40, "limit": 0})
    done = run("check", "-", "--budget", "1", stdin=json.dumps(model.to_dict()))
    assert (done.code, done.err) == (0, "")
    assert "inconclusive: the chain and the simulation show no difference" in done.out


def test_check_says_which_blockings_it_could_not_test(run):
    model = link(40, "complete", rare={"rate": 1, "batch": 2}, kept_out={"rate": 1, "trunk_reservation": 36})
    done = run("check", "-", "--budget", "1", stdin=json.dumps(model.to_dict()))
    assert done.code == 0
    assert "agree on every measure and utilization, given their intervals; that is inconclusive for 1 of" in done.out


def test_check_concludes_nothing_from_a_run_that_has_not_settled(run):
    model = link(40, "complete", a={"arrivals": "table", "rates": [1] * 15 + [60] * 26}, b={"rate": 0.001, "batch": 2})
    options = "check", "-", "--rtol", "1e-6", "--budget", "1"
    done = run(*options, stdin=json.dumps(model.to_dict()))
    assert "inconclusive: the simulation has not settled" in done.out
    assert "agree" not in done.out
    content = json.loads(run(*options, "--json", stdin=json.dumps(model.to_dict())).out)
    assert (content["agree"], content["verdict"]) == (None, "inconclusive")


@pytest.mark.parametrize("spoilt", ["carried", "time_congestion", "utilization"])
def test_check_finds_a_fault_that_leaves_the_blocking_right(spoilt, run, monkeypatch):
    def faulty(model, *, method, **options):
        result = invert.solve(model, method=method, **options)
        if method != "markov":
            return result
        if spoilt == "utilization":
            return replace(result, utilization={name: 0.9 * share for name, share in result.utilization.items()})
        classes = {name: replace(c, **{spoilt: 0.9 * getattr(c, spoilt)}) for name, c in result.classes.items()}
        return replace(result, classes=classes)

    monkeypatch.setattr(_compare, "solve", faulty)
    done = run("check", "-", stdin=json.dumps(overflow().to_dict()))
    assert done.code == 1
    assert f"DISAGREE, given their intervals, and most of all on the {spoilt} of" in done.out


def test_check_names_the_simulation_if_the_chain_does_not_apply(run):
    model = link(9, x={"arrivals": "binomial", "sources": 3, "rate": 1, "batch": 2, "demand": 2, "alternatives": [1]})
    done = run("check", "-", stdin=json.dumps(model.to_dict()))
    assert done.code == 1
    assert "markov: skipped, does not apply" in done.out
    assert "invert solve --method simulation" in done.out


def test_check_names_the_simulation_if_the_chain_is_too_large(run):
    classes = {f"c{j}": {"load": 100, "holding_time": 1 + j, "trunk_reservation": j} for j in range(6)}
    done = run("check", "-", stdin=json.dumps(link(600, **classes).to_dict()))
    assert done.code == 1
    assert "invert solve --method simulation" in done.out
