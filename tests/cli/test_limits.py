"""Past each stated limit comes a clear refusal, under a cap on memory and processor time."""

import json
import os
import resource
import subprocess
import sys

import pytest

from benchmarks.models import clique, table1
from tests.helpers import link


def model(resources=None, classes=None):
    return json.dumps({"resources": resources or {"link": 9}, "classes": classes or {"a": {"rate": 1}}})


CASES = {
    "capacity": (lambda: model({"link": 10**15 + 1}), [], 2, "at most 1,000,000,000,000,000"),
    "digits": (lambda: "[resources]\nlink = " + "9" * 10**6, [], 2, "not valid TOML"),
    "classes": (lambda: model(classes={f"c{j}": {"rate": 1} for j in range(100_001)}), [], 2, "the most is 100,000"),
    "rows": (
        lambda: "name,rate\n" + "".join(f"c{j},1\n" for j in range(10**6)),
        ["--capacity", "9"],
        2,
        "the most is 100,000",
    ),
    "resources": (lambda: model({f"r{i}": 1 for i in range(1001)}), [], 2, "the most is 1,000"),
    "table": (
        lambda: model(classes={"a": {"arrivals": "table", "rates": [1] * 100_001}}),
        [],
        2,
        "the most is 100,000",
    ),
    "batch": (lambda: model(classes={"a": {"rate": 1, "batch": 10**9}}), [], 2, "at most 100,000"),
    "all tables": (
        lambda: model(classes={f"c{j}": {"rate": 1, "batch": 10**5 - j} for j in range(9000)}),
        [],
        2,
        "the most is 10,000,000",
    ),
    "file": (lambda: "#" * (17 << 20), [], 2, "larger than 16 MiB"),
    "brackets": (lambda: '{"a":' + "[" * 10**6, [], 2, "nested over 32"),
    "dots": (lambda: "[resources]\n" + "a." * 10**6 + "a = 1", [], 2, "nested over 32"),
    "chain": (lambda: json.dumps(table1(6e11).to_dict()), ["--method", "markov"], 1, "over 50,000,000 states"),
    "batches in a chain": (
        lambda: json.dumps(
            link(
                5000, "complete", a={"arrivals": "pascal", "rate": 1, "slope": 0.1, "batch": {"geometric": 0.5}}
            ).to_dict()
        ),
        [],
        1,
        "method 'simulation'",
    ),
    "recursion": (lambda: json.dumps(table1(6e11).to_dict()), ["--method", "recursion"], 1, "method 'inversion'"),
    "width": (lambda: json.dumps(clique(12, 1e4).to_dict()), [], 1, "fixed-point"),
    "a long cut": (
        lambda: json.dumps(link(10**14, a={"rate": 1e14, "limit": 10**14 - 9}).to_dict()),
        [],
        1,
        "nodes or more on one circle",
    ),
}


def cap():
    resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
    resource.setrlimit(resource.RLIMIT_CPU, (30, 30))


@pytest.mark.parametrize("name", CASES)
def test_a_refusal_is_clear_and_cheap(name):
    text, options, code, message = CASES[name]
    command = [sys.executable, "-m", "invert", "solve", "-", *options]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(command, input=text(), capture_output=True, text=True, preexec_fn=cap, env=environment)
    assert (done.returncode, done.stdout) == (code, "")
    assert message in done.stderr
    assert done.stderr.count("\n") == 1
