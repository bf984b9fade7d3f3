"""Targets as percentages, for all classes and by pattern."""

import json

import pytest

import invert
from invert._planning.targets import require_targets
from tests.helpers import link

NAMES = ["A:B voice", "A:B video", "A:C voice", "[x]?", "x*"]
MODEL = link(60, **{name: {"load": 6} for name in NAMES})


@pytest.mark.parametrize(
    ("targets", "percents"),
    [
        ("2%", [2, 2, 2, 2, 2]),
        ({"* voice": "1 %"}, [1, None, 1, None, None]),
        ({"* video": 0.05, "*": 0.01, "A:*": 0.02}, [2, 5, 2, 1, 1]),
        ({"A:B *": 0.02, "* voice": 0.03}, [2, 2, 3, None, None]),
        ({"A:B voice": 0.09, "A:*": 0.02}, [9, 2, 2, None, None]),
        ({"[x]?*": 0.02}, [None, None, None, 2, None]),
        ({"x*": 0.02, "*x*": 0.01}, [None, None, None, 1, 2]),
    ],
)
def test_which_target_a_class_gets(targets, percents):
    expected = {name: percent / 100 for name, percent in zip(NAMES, percents, strict=True) if percent}
    assert require_targets(MODEL, targets) == expected


@pytest.mark.parametrize(
    ("targets", "message"),
    [({"B:*": 0.01}, "matches none"), ("1 Erl", "where a share"), ("100%", "below 1"), (None, "must be a number")],
)
def test_bad_targets(targets, message):
    with pytest.raises(invert.ModelError, match=message):
        require_targets(MODEL, targets)


def test_every_search_takes_them(run):
    assert invert.size(MODEL, "1%").capacity == invert.dimension(MODEL, {"A:*": "1%"}).capacities["link"] == 42
    assert invert.headroom(MODEL, "1%").scale == pytest.approx(invert.erlang_b_load(60, 0.01) / 30, rel=1e-8, abs=0)
    done = run("size", "-", "--target", "5%", "--target", "* video=1%", "--json", stdin=json.dumps(MODEL.to_dict()))
    assert [entry["target"] for entry in json.loads(done.out)["classes"].values()] == [0.05, 0.01, 0.05, 0.05, 0.05]
