"""The progress bar."""

import io
import time

import pytest

from pgmpy_pdg import (
    ConvexPDGInference,
)
from pgmpy_pdg._pipeline import prepared
from pgmpy_pdg._support import progress


@pytest.fixture
def asia(asia):
    asia.add_arc([], "either", [0.3, 0.7], alpha=0)
    return asia


@pytest.mark.parametrize(
    ("terminal", "show", "drawn"), [(True, True, True), (True, False, False), (False, True, False)]
)
def test_a_long_solve_draws_a_bar_only_on_a_terminal(asia, monkeypatch, terminal, show, drawn):
    stream, solve_tasks = io.StringIO(), prepared.solve_tasks
    stream.isatty = lambda: terminal

    def slow_solve(*arguments):
        result = solve_tasks(*arguments)
        deadline = time.monotonic() + (30 if drawn else 0.3)
        while "100%" not in stream.getvalue() and time.monotonic() < deadline:
            time.sleep(0.01)
        return result

    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setattr(progress, "_DELAY", 0.01)
    monkeypatch.setattr(prepared, "solve_tasks", slow_solve)
    ConvexPDGInference(asia).query(["lung"], show_progress=show)
    assert ("Solving: 100%" in stream.getvalue()) == drawn
    assert bool(stream.getvalue()) == drawn
    assert ('Cheaper settings: gamma="auto" or tolerance=1e-3.' in stream.getvalue()) == drawn
