import gc

import pytest

import invert
from benchmarks.models import many_classes
from invert._methods.collector import MANY_CLASSES


@pytest.mark.parametrize("was_on", [True, False])
def test_a_solve_of_many_classes_leaves_the_collector_as_it_was_even_if_refused(was_on):
    (gc.enable if was_on else gc.disable)()
    try:
        with pytest.raises(invert.TooLargeError):
            invert.solve(many_classes(MANY_CLASSES), method="inversion", budget=1e-6)
        assert gc.isenabled() == was_on
    finally:
        gc.enable()
