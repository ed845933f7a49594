"""Both accelerations find the fixed point of a linear iteration exactly."""

import numpy as np
import pytest

from pgmpy_pdg._solvers.acceleration import Anderson, Squarem


def test_anderson_needs_one_move_more_than_there_are_unknowns():
    rng, anderson, point = np.random.default_rng(0), Anderson(), np.zeros(4)
    matrix, shift = rng.normal(scale=0.3, size=(4, 4)), rng.normal(size=4)
    for _ in range(5):
        anderson.note(point, point := matrix @ point + shift)
    limit = np.linalg.solve(np.eye(4) - matrix, shift)
    assert point + anderson.correction(rng.random(4)) == pytest.approx(limit, abs=1e-9)
    anderson.forget()
    assert anderson.correction(np.ones(4)) is None


def test_squarem_reaches_the_limit_of_the_coordinates_that_have_weight():
    iterates = [3 + np.array([0.9, 0.5]) ** step for step in range(3)]
    squarem = Squarem(*iterates, weights=np.array([1.0, 0.0]))
    assert squarem.length == pytest.approx(10)
    assert squarem.at(squarem.length)[0] == pytest.approx(3)
    assert squarem.at(1) == pytest.approx(iterates[2])


@pytest.mark.parametrize("move", [0.0, 1.0])
def test_squarem_takes_no_step_where_the_moves_do_not_change(move):
    assert Squarem(*(np.full(2, step * move) for step in range(3))).length == 0
