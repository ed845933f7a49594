"""What the charts show, read back from their figures."""

import math

import pytest

from pgmpy_pdg import ConvexPDGInference, InvalidInputError, plot_gamma, plot_posterior
from tests.builders import graph, with_marginal


@pytest.mark.parametrize(("gamma", "bars"), [("0+", [0.7, 0.3]), (0, [])])
def test_bars_and_whiskers(pdg, gamma, bars):
    pdg.set_weights("A, B -> C", alpha=1)
    (axes,) = plot_posterior(ConvexPDGInference(pdg, gamma), ["A"], {"B": 0}).axes
    assert [bar.get_width() for bar in axes.patches] == pytest.approx(bars)
    ends = [end for segment in axes.collections[0].get_segments() for end in segment[:, 0]]
    assert ends == pytest.approx([0.5, 1, 0, 0.5], abs=1e-6)


def test_the_curve_along_gamma():
    pdg = graph({"X": 2}, ([], "X", [0.9, 0.1], 0))
    curve, _, limit, _ = plot_gamma(pdg, "X").axes[0].lines
    odds = 9 ** (1 / (1 + curve.get_xdata()))
    assert curve.get_ydata() == pytest.approx(odds / (1 + odds))
    assert limit.get_ydata()[0] == pytest.approx(0.9)
    with pytest.raises(InvalidInputError, match="positive"):
        plot_gamma(pdg, "X", gammas=[0, 1])


def test_the_curve_follows_the_gamma_that_the_model_carries():
    pdg = with_marginal("asia", "dysp", {"yes": 0.5})
    pdg.gamma = 0.2
    curve, _, limit, _ = plot_gamma(pdg, "bronc", {"lung": "yes"}).axes[0].lines
    assert (curve.get_xdata()[-1], limit.get_ydata()[0]) == pytest.approx((0.2, 0), abs=1e-6)
    pdg.gamma = math.inf
    curve, *_, kept, _ = plot_gamma(pdg, "bronc", {"lung": "yes"}).axes[0].lines
    assert (curve.get_ydata()[-1], kept.get_ydata()[0]) == pytest.approx((0.57878, 0.59280), abs=5e-6)
