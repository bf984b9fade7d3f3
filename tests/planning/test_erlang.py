import json
import math
from fractions import Fraction

import mpmath
import numpy as np
import pandas as pd
import pytest

import invert
from invert._planning.formulas.losses import log_blocking
from tests.helpers import exact_erlang_b

pytestmark = pytest.mark.accuracy


def exact_engset(servers, sources, rate):
    terms = [math.comb(sources - 1, n) * Fraction(rate) ** n for n in range(servers + 1)]
    return float(terms[-1] / sum(terms))


def test_erlang_b_broadcasts_from_zero_servers():
    servers, loads = [0, 1, 2, 10, 150], [0, 1e-3, 1, 140, 1e9]
    expected = [[float(exact_erlang_b(n, a)) for a in loads] for n in servers]
    assert invert.erlang_b(np.array(servers)[:, None], loads) == pytest.approx(np.array(expected), rel=1e-11, abs=0)
    assert invert.erlang_b([1e15, 1], [1e-100, 1e100]).tolist() == [0, 1]
    assert type(invert.erlang_b(1, 1)) is float


def test_erlang_b_at_1e12_has_ramanujans_expansion():
    assert 1 / invert.erlang_b(1e12, 1e12) == pytest.approx(math.sqrt(math.pi * 1e12 / 2) + 2 / 3, rel=1e-9, abs=0)


def test_erlang_c_against_the_queue():
    waiting = Fraction(8**10, math.factorial(10)) * 5
    assert invert.erlang_c(10, 8) == pytest.approx(
        float(waiting / (waiting + sum(Fraction(8**n, math.factorial(n)) for n in range(10)))), rel=1e-12, abs=0
    )
    assert invert.erlang_c([0, 5, 5, 5], [0, 0, 5, 9]).tolist() == [1, 0, 1, 1]


def test_engset_in_both_forms():
    for servers, sources, rate in [(0, 3, 1), (1, 2, 1), (5, 10, 0.25), (40, 41, 30), (5, 5, 2), (90, 10**6, 1e-4)]:
        blocking = exact_engset(servers, sources, rate)
        assert invert.engset(servers, sources, rate=rate) == pytest.approx(blocking, rel=1e-11, abs=0)
        load = sources * rate / (1 + rate * (1 - blocking))
        assert invert.engset(servers, sources, load=load) == pytest.approx(blocking, rel=1e-9, abs=0)


@pytest.mark.parametrize("name", ["erlang_b", "erlang_c"])
@pytest.mark.parametrize("target", [1e-30, 0.01, 0.5])
def test_the_inverses(name, target):
    forward, sizes = getattr(invert, name), np.array([1, 7, 1000, 1e12])
    servers = getattr(invert, f"{name}_servers")(sizes, target)
    assert (forward(servers, sizes) <= target * (1 + 1e-12)).all()
    assert (forward(servers - 1, sizes) > target).all()
    loads = getattr(invert, f"{name}_load")(sizes, target)
    assert (forward(sizes, loads * (1 - 1e-12)) < target).all()
    assert (forward(sizes, loads * (1 + 1e-12)) > target).all()


def test_the_inverses_of_engset():
    blocking = exact_engset(5, 10, 0.25)
    assert invert.engset_load(5, 10, blocking, as_rate=True) == pytest.approx(0.25, rel=1e-11, abs=0)
    load = invert.engset_load(5, [10, 5], blocking)
    assert load.tolist() == [pytest.approx(2.5 / (1 + 0.25 * (1 - blocking)), rel=1e-11, abs=0), math.inf]
    assert invert.engset_servers(10, [blocking * 1.001, blocking * 0.999], rate=0.25).tolist() == [5, 6]
    assert invert.engset_servers(10, blocking * 1.001, load=load[0]) == 5


@pytest.mark.parametrize(
    "arguments", [(-1, 1), ([1, -1.5, 2], 1), (1, math.nan), (1, -1), ("1", 1), ([1, 2], [1, 2, 3])]
)
def test_bad_arguments(arguments):
    with pytest.raises(invert.ModelError):
        invert.erlang_b(*arguments)


@pytest.mark.parametrize(("servers", "load"), [(13.1, 10), (0.5, 2), (131.5, 10), (5000.25, 5100)])
def test_fractional_servers_by_the_incomplete_gamma_function(servers, load):
    with mpmath.workdps(40):
        truth = mpmath.mpf(load) ** servers * mpmath.exp(-load) / mpmath.gammainc(mpmath.mpf(servers) + 1, load)
    assert invert.erlang_b(servers, load) == pytest.approx(float(truth), rel=1e-10, abs=0)


def test_retries_are_a_fixed_point():
    lost = invert.erlang_b(14, 10, retry=0.5)
    assert lost == pytest.approx(float(exact_erlang_b(14, 10 / (1 - lost / 2))), rel=1e-11, abs=0)
    assert invert.erlang_b_load(14, lost, retry=0.5) == pytest.approx(10, rel=1e-10, abs=0)
    assert invert.erlang_b_servers(10, [lost * 1.001, lost * 0.999], retry=0.5).tolist() == [14, 15]


def test_service_level_and_mean_wait(run):
    lost = float(exact_erlang_b(14, 10))
    waiting = lost / (1 - 10 / 14 * (1 - lost))
    times = "--holding-time", "3min", "--within", "20s"
    row = json.loads(run("erlang", "c", "--calls", "100/30min", *times, "--service-level", "80%", "--json").out)
    assert (row["servers"], row["load"]) == (14, 10)
    truth = 1 - waiting * math.exp(-4 * 20 / 180), waiting * 180 / 4
    assert (row["service_level"], row["mean_wait"]) == pytest.approx(truth, rel=1e-11, abs=0)


def test_the_command_takes_lists_and_names_mistakes(run):
    rows = json.loads(run("erlang", "b", "--load", 10, "--blocking", "1%,2%,5%", "--json").out)["rows"]
    assert [row["servers"] for row in rows] == [18, 17, 15]
    assert "write 2%" in run("erlang", "b", "--load", 10, "--blocking", 2).err
    assert "unstable" in run("erlang", "c", "--load", 10, "--servers", 9).err
    assert run("erlang", "engset", "--servers", 1, "--sources", 1, "--load", 2).code == 2


def test_series_and_gaps_are_not_taken_in_silence():
    with pytest.warns(UserWarning, match="index"):
        invert.erlang_b(pd.Series([5, 6], ["a", "b"]), pd.Series([1, 2], ["b", "a"]))
    with pytest.raises(invert.ModelError, match="tuesday"):
        invert.erlang_b(5, pd.Series([1, math.nan], ["monday", "tuesday"]))


@pytest.mark.parametrize("servers", [1, 2, 30, 200])
@pytest.mark.parametrize("overload", ["1/8", "1", "11/10", "4", "1000", "100000000"])
def test_the_offered_load_behind_a_carried_one(servers, overload):
    """Loads just below and above the answer carry less and more, in exact arithmetic."""

    def carried(load):
        return load * (1 - exact_erlang_b(servers, load))

    measured = float(carried(servers * Fraction(overload)))
    found = invert.erlang_b_offered(servers, measured)
    assert carried(Fraction(found * (1 - 1e-9))) < measured < carried(Fraction(found * (1 + 1e-9)))


def test_offered_loads_in_arrays_and_from_the_command(run):
    servers = np.array([0, 0.5, 13.5, 13.5, 10**6])
    loads = np.array([0, 150, 12, 400, 1.001e6])
    found = invert.erlang_b_offered(servers, loads * (1 - invert.erlang_b(servers, loads)))
    np.testing.assert_allclose(found, loads, rtol=1e-9)
    printed = json.loads(run("erlang", "b", "--servers", 2, "--carried", "28.8 CCS", "--json").out)
    assert printed == pytest.approx({"servers": 2, "load": 1, "blocking": 0.2, "carried": 0.8}, rel=1e-9, abs=0)
    assert "carry less than 2" in run("erlang", "b", "--servers", 2, "--carried", 2).err
    assert "--servers alone" in run("erlang", "b", "--servers", 2, "--carried", 1, "--load", 1).err


def test_shares_are_percentages_and_loads_are_not(run):
    assert invert.erlang_b_servers(100, ["1%", 0.02, "5 %"]).tolist() == [117, 113, 105]
    with pytest.raises(invert.ModelError, match="is a share"):
        invert.erlang_b(10, "80%")
    for option, other in (("--load", "--servers"), ("--servers", "--load")):
        assert "is a share" in run("erlang", "b", option, "80%", other, 10).err


@pytest.mark.parametrize("servers", [4097, 5000.5, 20_000, 150_000])
def test_erlang_b_of_many_servers_on_each_side_of_the_closed_forms(servers):
    mp = mpmath.MPContext()
    mp.dps = 40
    for share in (0.6, 0.86, 0.88, 0.9, 0.909, 0.91, 1.09, 1.1, 1.11, 3, 1e6):
        load = mp.mpf(share * servers)
        if share > 1:  # The rest of the terms are below 1.09^−600.
            inverse = 1 + mp.fsum(np.cumprod([(servers - k) / load for k in range(600)]))
        else:
            inverse = mp.exp(load) * load**-servers * mp.gammainc(servers + 1, load)
        assert invert.erlang_b(servers, float(load)) == pytest.approx(float(1 / inverse), rel=1e-10, abs=1e-307)


def test_the_few_calls_that_get_through_a_huge_overload_keep_their_digits():
    """The servers are all but always busy, so they carry their own number."""
    for servers in (10.0, 1e6):
        passing = -math.expm1(log_blocking(np.array([servers]), np.array([1e12 * servers]))[0])
        assert passing == pytest.approx(1e-12, rel=1e-11, abs=0)
