"""Value functions that release 0.1.0 pickled still load and work. Never write the file again."""

import pickle
from pathlib import Path

import numpy as np
import pytest

from tests.test_pybenders.test_value_function.models import Highs, assert_is_solution

SAVED = Path(__file__).parents[1] / "saved" / "value-functions-1.pickle"


@pytest.mark.parametrize(
    ("name", "rhs"),
    [("one_row", [[-7], [-0.5], [3], [6]]), ("two_rows", [[0, 0], [4.5, 7], [9, 9]])],
)
def test_a_released_pickle_gives_the_values_of_highs(name, rhs):
    saved = pickle.loads(SAVED.read_bytes())[name]
    for V in (saved, pickle.loads(pickle.dumps(saved))):
        assert (V.status, V.gap) == ("optimal", 0) and "points" in repr(V)
        for b in np.array(rhs, float):
            assert V(b) == pytest.approx(Highs(V._model)(b))
            assert_is_solution(V._model, V.solution(b), b, V(b))
