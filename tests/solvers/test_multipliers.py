"""The costs of held rows, beside their definition."""

import numpy as np
import pytest

from pgmpy_pdg._solvers.multipliers import Multipliers


@pytest.mark.parametrize("penalty", [1.0, 30.0, 50.0, 1e4])
def test_at_their_fixed_point_the_multipliers_make_up_the_whole_of_beta(penalty):
    betas, log_misses = np.array([0.0, 2.0, 50.0, 500.0]), np.array([0.3, -0.2, 0.1, -0.01])
    is_heavy = betas > 10
    multipliers = Multipliers(betas, is_heavy, penalty, is_heavy * betas * log_misses)
    assert multipliers.held.tolist() == [False, False, penalty < 50, penalty < 500]
    assert multipliers.log_ratios == pytest.approx(is_heavy * log_misses)
    assert multipliers.estimate(log_misses) == pytest.approx(betas * log_misses)


def test_a_certain_row_keeps_its_table_and_its_multiplier_adds_up_the_misses():
    multipliers = Multipliers(np.array([np.inf]), np.array([True]), 10.0, np.array([2.0]))
    assert multipliers.log_ratios == [0]
    assert multipliers.estimate(np.array([0.5])) == [7]
