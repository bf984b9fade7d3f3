import math
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest

import invert
from benchmarks.models import ring, table1
from tests.helpers import enumerated, link


def test_values_are_those_of_corollary_1():
    G = invert.generating_function(table1(60))
    z = np.array([0, 0.5, -0.9, 0.3 + 0.8j])
    assert G(z) == pytest.approx((1 - 0.2 * z) ** -50 * (1 - 0.5 * z**12) ** -4 / (1 - z), rel=1e-13, abs=0)
    assert (G["narrow"] * G["wide"])(0.5) == pytest.approx(G(0.5) / 2, rel=1e-14, abs=0)
    assert G["wide"].radius == pytest.approx(2 ** (1 / 12), rel=1e-6, abs=0)
    assert G.moments() == pytest.approx((60.5, 10 / 0.64 + 144 * 2 / 0.25), rel=1e-6, abs=0)
    with pytest.raises(invert.ModelError, match="radius of convergence"):
        G(1.5)


def test_corollaries_2_and_3_in_mpmath():
    batch = {"batch": {"geometric": 0.5}}
    model = link(
        9,
        a={"arrivals": "binomial", "sources": 7, "rate": 2} | batch,
        b={"arrivals": "pascal", "rate": 1, "slope": 0.25} | batch,
    )
    with mpmath.workdps(40):
        z = mpmath.mpc(0.25, 0.5)
        q = -2 * mpmath.log(1 - z / 2)
        assert abs(invert.generating_function(model)(z) / ((1 + 2 * q) ** 7 * (1 - q / 4) ** -4 / (1 - z)) - 1) < 1e-38


def test_the_formula_prints():
    model = link(
        9, a={"rate": 2, "demand": 3}, b={"arrivals": "pascal", "rate": 1, "slope": 0.5}, c={"rate": 2, "limit": 2}
    )
    assert str(invert.generating_function(model)) == "exp(2·z^3) · (1 - 0.5·z)^-2 · (1 + 2·z + 2·z^2) / (1 - z)"


def test_the_scaling_solves_13_7_and_13_8():
    alpha, log_alpha0 = invert.generating_function(table1(6e5)).scaling()
    assert 1e5 * alpha / (1 - 0.2 * alpha) + 12 * 2e4 * alpha**12 / (1 - 0.5 * alpha**12) == pytest.approx(
        6e5, rel=1e-12, abs=0
    )
    assert log_alpha0 == pytest.approx(
        5e5 * math.log(1 - 0.2 * alpha) + 4e4 * math.log(1 - 0.5 * alpha**12), rel=1e-12, abs=0
    )
    assert invert.generating_function(table1(6e5)).scaling(7e5).alpha == 1


@pytest.mark.parametrize(
    "model", [link(14, a={"rate": 3, "demand": 2, "guarantee_units": 5}, b={"rate": 6, "limit": 7}), ring(3, 3)]
)
def test_the_coefficient_is_the_normalization_constant(model):
    assert invert.generating_function(model).coefficient().value == pytest.approx(
        float(enumerated(model)[1]), rel=1e-11, abs=0
    )


def test_a_class_under_a_guarantee_has_the_right_values():
    G = invert.generating_function(link(50, a={"rate": 3, "demand": 2, "guarantee_units": 5}))["a"]
    z = 0.4 + 0.7j
    assert G(z) == pytest.approx(
        sum(3**n / math.factorial(n) * z ** max(2 * n, 5) for n in range(60)), rel=1e-12, abs=0
    )


def test_a_factor_has_coefficients_of_its_own():
    G = invert.generating_function(link(9, a={"rate": 2, "demand": 3}))["a"]
    assert G.coefficient(300).log == pytest.approx(100 * math.log(2) - math.lgamma(101), rel=1e-13, abs=0)
    assert G.coefficient(301) == (0, -math.inf, 0)


def test_a_users_own_function():
    assert invert.coefficient(lambda z: z / (1 - z - z * z), 70, radius=0.618).value == pytest.approx(
        190392490709135, rel=1e-10, abs=0
    )
    assert invert.coefficient(np.cos, 6, radius=math.inf).value == pytest.approx(-1 / 720, rel=1e-12, abs=0)
    found = invert.coefficient(lambda z: 2000 * z, 2000, radius=math.inf, log=True)
    assert abs(found.log - float(2000 * mpmath.log(2000) - mpmath.loggamma(2001))) <= found.error <= 1e-9
    root = invert.coefficient(lambda z: np.sqrt(1 - z), 100)
    assert abs(root.value / mpmath.binomial(0.5, 100) - 1) <= root.error
    assert invert.coefficient(mpmath.exp, 40).value == pytest.approx(1 / math.factorial(40), rel=1e-9, abs=0)


def test_a_users_function_is_never_inverted_wrongly_in_silence():
    with pytest.raises(invert.ModelError, match="not a power series"):
        invert.coefficient(lambda z: 1 / (1 - 2 * z), 10)
    with pytest.raises(invert.AccuracyError, match="cancels"):
        invert.coefficient(np.exp, 40)
    with pytest.raises(invert.TooLargeError):
        invert.coefficient(np.exp, 10**9)


def test_coefficients_in_mpmath_on_several_threads():
    """mpmath's precision is global, so one thread could lower it under another."""

    def coefficient(_):
        return invert.coefficient(lambda z: mpmath.cos(z) + z**7 / 10**20, 7)

    digits, interval = mpmath.mp.dps, sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            found = list(pool.map(coefficient, range(24)))
    finally:
        sys.setswitchinterval(interval)
    assert all(abs(one.value / 1e-20 - 1) <= one.error for one in found)
    assert mpmath.mp.dps == digits


def test_solve_inverts_what_generating_function_builds(monkeypatch):
    """Given the function of another model, it gives that model's answer."""
    other = invert.generating_function(link(10, a={"rate": 5}))
    monkeypatch.setattr("invert._solve.function_of", lambda model, system: other)
    assert invert.solve(link(10, a={"rate": 9}))["a"].blocking == pytest.approx(0.0183845703, rel=1e-8, abs=0)


@pytest.mark.parametrize("far", [133, 261, 517, 1029])
def test_a_far_term_is_not_taken_for_a_near_one(far):
    assert invert.coefficient(lambda z: 1 + z**5 + z**far, 5, radius=math.inf).value == pytest.approx(
        1, rel=1e-9, abs=0
    )


def test_coefficient_leaves_the_precision_of_mpmath_alone():
    seen = set()

    def cancelling(z):
        seen.add(mpmath.mp.dps)
        return 1 / (1 - z * z) + z**7 / 10**20

    def with_mpmath(z):
        return mpmath.cos(z) + z**7 / 10**20

    with ThreadPoolExecutor(4) as pool:
        assert (
            list(pool.map(lambda _: invert.coefficient(cancelling, 7).value, range(8)))
            == [pytest.approx(1e-20, rel=1e-9, abs=0)] * 8
        )
        assert seen == {15}
        assert (
            list(pool.map(lambda _: invert.coefficient(with_mpmath, 7).value, range(4)))
            == [pytest.approx(1e-20, rel=1e-9, abs=0)] * 4
        )
    assert mpmath.mp.dps == 15


@pytest.mark.parametrize("z", [0.5, 0.1, 1e-3, 1e-300, mpmath.mpf("0.01")])
def test_a_large_guarantee_at_a_small_argument(z):
    """Hardly any weight lies beyond the guarantee, so G is z^300·e^9/(1 − z)."""
    G = invert.generating_function(link(600, a={"rate": 9, "guarantee": 300}))
    assert float(G.log(z)) == pytest.approx(300 * math.log(z) + 9 - math.log1p(-z), rel=1e-13, abs=0)
    assert G(0) == 0


def test_a_limited_class_warns_where_its_terms_cancel_and_mpmath_mends_that():
    factor = invert.generating_function(link(1000, a={"rate": 50, "limit": 200}))["a"]
    with pytest.warns(UserWarning, match="terms of class 'a' cancel"):
        factor(-1)
    with mpmath.workdps(60), warnings.catch_warnings(action="error"):
        truth = mpmath.fsum(mpmath.mpf(-50) ** n / mpmath.factorial(n) for n in range(201))
        assert abs(factor(mpmath.mpf(-1)) / truth - 1) < 1e-15
        assert factor(0.5) == pytest.approx(math.exp(25), rel=1e-13, abs=0)
        assert invert.coefficient(factor, 50).log == pytest.approx(50 * math.log(50) - math.lgamma(51), abs=1e-9)


def test_what_is_no_number_is_refused():
    with pytest.raises(invert.ModelError, match="must be numbers"):
        invert.generating_function(table1(60))(None)
