"""The strongest rival on one resource: `recursion.c`, built by `gcc -O3` when it is first needed."""

from __future__ import annotations

import ctypes
import functools
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.ctypeslib import ndpointer

from invert import Model


@functools.cache
def _function() -> Any:
    """None, with a notice, if it cannot be built."""
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, "recursion.so")
        command = ["gcc", "-O3", "-shared", "-fPIC", "-o", library, Path(__file__).with_name("recursion.c")]
        try:
            subprocess.run(command, check=True)
        except (OSError, subprocess.CalledProcessError) as error:
            print(f"notice: the recursion in C is left out, as it does not build ({error})", file=sys.stderr)
            return None
        function = ctypes.CDLL(str(library)).blocking
    reals, integers = ndpointer(np.float64), ndpointer(np.int64)
    function.argtypes = [ctypes.c_int64, ctypes.c_int64, reals, integers, reals, reals]
    return function


def recursion_for(model: Model) -> Callable[[], np.ndarray] | None:
    """A call that gives the blocking of each class. They must be Poisson, with geometric batches."""
    function = _function()
    if function is None:
        return None
    columns = zip(*((t.arrivals.rate, t.demand, t.batch.ratio) for t in model.classes.values()), strict=True)
    rates, demands, ratios = map(np.array, columns)
    (capacity,) = model.resources.values()

    def run() -> np.ndarray:
        found = np.empty(len(rates))
        if function(capacity, len(rates), rates, demands, ratios, found):
            raise MemoryError
        return found

    return run
