"""What EM refuses, and that a fit which ends early changes nothing."""

import io
import math
import signal

import numpy as np
import pandas as pd
import pytest
from pgmpy.parameter_estimator import DiscreteMLE

from pgmpy_pdg import (
    ImpossibleEvidenceError,
    InfeasibleModelError,
    InvalidInputError,
    ProbabilisticDependencyGraph,
    TooLargeError,
    limits,
)
from pgmpy_pdg._learning import expectation
from pgmpy_pdg._support import progress
from tests.builders import graph
from tests.learning.brute_force import network, with_gaps

DATA = with_gaps(network(), 100)
HALVES = np.full((2, 2), 0.5)


def assert_refused(pdg, error, message, data=DATA, **options):
    before = pdg.arcs, pdg.states, pdg.nodes()
    with pytest.raises(error, match=message):
        pdg.fit(data, **{"missing": "em"} | options)
    assert (pdg.arcs, pdg.states, pdg.nodes(), pdg.fit_report) == (*before, None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"missing": "EM"}, 'missing must be "drop" or "em", not \'EM\''),
        ({"missing": "drop", "restarts": 3}, 'restarts is an option of missing="em"'),
        ({"estimator": DiscreteMLE()}, "give no other"),
        ({"restarts": -1}, "restarts must be"),
        ({"seed": "a"}, "seed must be"),
        ({"tolerance": 0}, "tolerance must be"),
        ({"max_iterations": 0}, "max_iterations must be"),
        ({"pseudo_count": -1}, "pseudo_count must be"),
        ({"show_progress": "no"}, "show_progress must be"),
        ({"beta": -1}, "beta must"),
        ({"weight": "w"}, "weight must name a column"),
        ({"sample_weight": np.arange(100) - 1}, "Row 0: a weight must be"),
        ({"sample_weight": np.zeros(100)}, "no rows with a weight above 0"),
        ({"sample_weight": np.full(100, 1e308)}, "weights add up to inf"),
        ({"data": DATA[:0]}, r"The data has no rows\."),
        ({"data": []}, r"The data has no rows\."),
        ({"data": DATA.rename(columns=str)}, r"no value of any of \[0, .*Its columns are \['0'"),
        ({"data": DATA.replace(2, 7)}, "variable 1 has no state 7"),
        ({"arcs": [(0, "Typo")]}, "no variable 'Typo'"),
        ({"arcs": ["0 -> 1", (0, 1)]}, "both '0 -> 1' and '0 -> 1' would be the table of 1"),
        ({"arcs": [(2, 1)]}, r"'2 -> 1' and '0 -> 1' generate \[1\] in different ways"),
        ({"arcs": [(3, "H")], "state_names": {"H": 2}}, r"no value of \['H'\].*cannot be learned"),
    ],
)
def test_bad_input_is_named(options, message):
    assert_refused(network(), InvalidInputError, message, **options)


def test_arcs_that_make_no_network_are_named():
    two = dict.fromkeys([0, 2], 2)
    assert_refused(graph(two, (0, 2, HALVES), (2, 0, HALVES)), InvalidInputError, "form a cycle")
    pdg = network()
    pdg.add_arc(2, 3, HALVES)
    assert_refused(pdg, InvalidInputError, r"generate \[3\] in different ways", arcs=["-> 0"])
    pdg = graph(two | {"Z": 2}, (0, 2, HALVES), (2, "Z", HALVES, 0))
    assert_refused(pdg, InvalidInputError, r"no table generates \['Z'\], of the arc '2 -> Z'")
    pdg = graph(two, (0, 2, HALVES))
    assert_refused(pdg, InvalidInputError, r"hidden variables \[0\]", data=DATA[[2]])
    pdg.add_records(DATA[[0, 2]])
    assert_refused(pdg, InvalidInputError, "'records' cannot pull.*one more frame")
    pdg = graph({0: 2, 1: 3}, (1, 0, np.full((2, 3), 0.5)))
    pdg.set_weights(pdg.add_marginal(1, {0: 0.2}), alpha=1)
    assert_refused(pdg, InvalidInputError, r"partial table among \['-> 1'\]", arcs=["1 -> 0"])


def test_a_row_that_the_fixed_tables_rule_out_is_named_with_just_those_tables():
    copy = np.eye(2)
    pdg = graph(
        dict.fromkeys("ABCD", 2), ([], "A", [0.5, 0.5]), ("A", "B", copy), ("B", "C", copy), ("C", "D", copy)
    )
    parts = [pd.DataFrame({"A": [0, 1]}), pd.DataFrame({"A": [0, 0], "C": [0, 1], "D": [0, 1]}, ["x", "y"])]
    message = r"Row 'y' of data\[1\] is impossible under the zeros of the arcs \['A -> B', 'B -> C'\]"
    assert_refused(pdg, ImpossibleEvidenceError, message, data=parts, arcs=["-> A"])
    assert pdg.fit(parts, ["-> A"], missing="em", sample_weight=[1, 1, 1, 0]).fit_report.converged


def test_a_row_that_a_pull_rules_out_is_named():
    pdg = network()
    pdg.add_marginal(3, [1, 0], name="census")
    assert_refused(
        pdg, ImpossibleEvidenceError, r"Row \d+ is impossible .* \['census'\].*other distinct rows"
    )


@pytest.mark.parametrize(
    "pulls",
    [
        [([], 0, [0.2, 0.8]), ([], 0, [0.3, 0.7])],
        [([], 0, [0.5, 0.5]), ([], [0, 2], [0.1, 0.1, 0.4, 0.4])],
        [(0, 2, [[0.9, 0.1], [0.1, 0.9]])],  # The graph makes these two independent.
    ],
)
def test_certain_tables_that_cannot_be_met_are_named(pulls):
    pdg = graph({0: 2, 2: 2}, ([], 0, [0.5, 0.5]), ([], 2, [0.5, 0.5]))
    pdg.add_marginal(2, [0.5, 0.5], name="soft")
    for number, pull in enumerate(pulls):
        pdg.add_arc(*pull, alpha=0, beta=math.inf, name=f"exact {number}")
    assert_refused(pdg, InfeasibleModelError, r"among the arcs \['exact 0'(, 'exact 1')?\]")


def test_a_row_with_too_many_gaps_is_named(monkeypatch):
    roots = list("ABCDEFGH")
    pdg = ProbabilisticDependencyGraph(
        [(root, u + v) for u in roots for v in roots if u < v for root in (u, v)]
    )
    data = pd.DataFrame(np.arange(3)[:, None].repeat(len(pdg), axis=1), list("xyz"), pdg.nodes(), dtype=float)
    data.loc["z", roots] = np.nan
    monkeypatch.setattr(limits, "table_entries", 200)
    assert_refused(pdg, TooLargeError, "Row 'z': summing over its gaps.*table_entries", data=data)


def test_ctrl_c_changes_nothing(monkeypatch):
    replay = expectation.replay

    def interrupted(*arguments):
        signal.raise_signal(signal.SIGINT)
        return replay(*arguments)

    monkeypatch.setattr(expectation, "replay", interrupted)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        pdg = ProbabilisticDependencyGraph(network().edges())
        assert_refused(pdg, KeyboardInterrupt, None)
    finally:
        signal.signal(signal.SIGINT, handler)


@pytest.mark.parametrize("show", [True, False])
def test_a_bar_is_drawn_on_a_terminal_unless_it_is_turned_off(monkeypatch, show):
    stream = io.StringIO()
    stream.isatty = lambda: True
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setattr(progress, "_DELAY", 0)
    network().fit(DATA, missing="em", show_progress=show)
    assert ("%|" in stream.getvalue()) == show
