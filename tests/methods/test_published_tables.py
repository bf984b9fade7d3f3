"""Tables 1 and 2 of Choudhury, Leung and Whitt, and both of Na's."""

import pytest

import invert
import recursions
from benchmarks.models import table1
from tests.helpers import link

pytestmark = pytest.mark.accuracy

TABLE_1 = [
    (60, 0.02515320, 0.25556360, 0.03137566),
    (600, 0.00733499, 0.08839576, 0.00917112),
    (6000, 0.00259070, 0.03103518, 0.00323814),
    (60_000, 0.00103268, 0.01236362, 0.00129072),
    (600_000, 0.00056141, 0.00672104, 0.00070169),
]
TABLE_2 = [
    (60, 0.01882023, 0.29498320, 0.02359333, 0.50702647),
    (600, 0.01199065, 0.14662554, 0.01495709, 0.26248041),
    (6000, 0.01022163, 0.11733099, 0.01274590, 0.21077849),
    (60_000, 0.00996266, 0.11335132, 0.01242253, 0.20369979),
    (600_000, 0.00993494, 0.11292966, 0.01238792, 0.20294905),
]
# k, c, utilization, narrow share; then L1, L2 and their approximations.
NA = [
    (3, 150, 0.95, 0.7, 0.0126531, 0.0392119, 0.0121237, 0.0357016),
    (3, 160, 0.95, 0.7, 0.0118548, 0.0367373, 0.0111983, 0.0338596),
    (3, 170, 0.95, 0.7, 0.0111345, 0.0345044, 0.0103702, 0.0321867),
    (3, 180, 0.95, 0.7, 0.0104811, 0.0324790, 0.0096252, 0.0306594),
    (3, 190, 0.95, 0.7, 0.0098856, 0.0306331, 0.0089521, 0.0292585),
    (3, 270, 0.95, 0.7, 0.0065259, 0.0202206, 0.0052903, 0.0211414),
    (3, 280, 0.95, 0.7, 0.0062266, 0.0192930, 0.0049787, 0.0203947),
    (3, 290, 0.95, 0.7, 0.0059460, 0.0184236, 0.0046895, 0.0196900),
    (5, 300, 0.99, 0.6, 0.0102690, 0.0517575, 0.0145247, 0.0388326),
    (5, 300, 0.985, 0.6, 0.0091898, 0.0464983, 0.0119619, 0.0360223),
    (5, 300, 0.98, 0.6, 0.0081672, 0.0414859, 0.0096526, 0.0332961),
    (5, 300, 0.975, 0.6, 0.0072045, 0.0367395, 0.0076141, 0.0306598),
    (5, 300, 0.97, 0.6, 0.0063046, 0.0322773, 0.0058566, 0.0281195),
    (5, 300, 0.965, 0.6, 0.0054700, 0.0281153, 0.0043815, 0.0256805),
    (5, 300, 0.96, 0.6, 0.0047025, 0.0242667, 0.0031803, 0.0233484),
]


@pytest.mark.parametrize("row", TABLE_1)
def test_table_1(row):
    result = invert.solve(table1(row[0]))
    assert (result.method, result.precision) == ("inversion", "double")
    found = result["narrow"].batch_blocking, result["wide"].batch_blocking, result["narrow"].blocking
    assert found == pytest.approx(row[1:], abs=1e-8)


@pytest.mark.parametrize("row", TABLE_2)
def test_table_2(row):
    pascal = {"arrivals": "pascal", "slope": 0.5}
    narrow = pascal | {"rate": row[0] / 12, "batch": {"geometric": 0.2}}
    wide = pascal | {"rate": row[0] / 60, "batch": {"geometric": 0.5}, "demand": 12}
    result = invert.solve(link(row[0], narrow=narrow, wide=wide), method="inversion")
    found = [getattr(result[name], key) for key in ("batch_blocking", "blocking") for name in ("narrow", "wide")]
    assert found == pytest.approx(row[1:], abs=1e-8)


def test_the_recursion_reaches_the_last_row_of_table_1_without_overflow():
    blocking = recursions.delbrouck(600_000, [125_000, 40_000], [1, 12], [1.25, 2])
    assert blocking[0] == pytest.approx(TABLE_1[-1][3], abs=1e-8)


@pytest.mark.parametrize("row", NA)
def test_the_tables_of_na(row):
    k, c, utilization, share = row[:4]
    loads = utilization * k * c * share, utilization * c * (1 - share)
    assert recursions.na(k, c, *loads) + recursions.na_approximation(k, c, *loads) == pytest.approx(row[4:], abs=1e-7)
    result = invert.solve(link(k * c, one={"rate": loads[0]}, two={"rate": loads[1], "demand": k}))
    assert (result["one"].blocking, result["two"].blocking) == pytest.approx(
        recursions.na(k, c, *loads), rel=1e-11, abs=0
    )
