"""What the command says of a model's cost, and its choice of solver."""

import json
import math
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from pgmpy_pdg import ConvexPDGInference, ProbabilisticDependencyGraph, TooLargeError
from pgmpy_pdg._cli.cost import _number
from pgmpy_pdg._cli.main import main
from pgmpy_pdg._support.memory import size_text
from tests.builders import graph
from tests.checkout import ROOT
from tests.explain.test_width import all_pairs, chain, with_pairs


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, heads in [("first", 0.9), ("second", 0.5)]:
        graph({"Side": ["heads", "tails"]}, ([], "Side", [heads, 1 - heads])).save(f"{name}.json")
    return lambda line: (main(line.split()), *capsys.readouterr())


def cost(run, line):
    code, out, err = run(f"info {line} --json")
    assert (code, err) == (0, "")
    return json.loads(out)["cost"]


def test_info_prices_a_triangle(run):
    all_pairs(3, 20).save("a.json")
    assert cost(run, "a.json") == {
        "entries": 8000,
        "bytes": 2_000_000,
        "memory_limit": 2**33,
        "fits": True,
        "largest_cluster": ["0", "1", "2"],
        "arcs_to_remove": [],
    }
    assert run("info a.json")[1].splitlines()[-2:] == [
        "cost: 8,000 entries and about 1.91 MiB, which fits the memory_limit of 8 GiB",
        "largest cluster: 0, 1, 2",
    ]


@pytest.mark.parametrize("gamma", ["0+", 0])
def test_info_lists_the_arcs_that_the_refusal_counts(run, gamma):
    (pdg := all_pairs(12, 4)).save("a.json")
    with pytest.raises(TooLargeError) as caught:
        ConvexPDGInference(pdg, gamma, memory_limit=3e6).inconsistency()
    arcs = list(caught.value.arcs)
    line = f"a.json --gamma {gamma} --limit memory_limit=3e6"
    found = cost(run, line)
    assert (found["fits"], found["arcs_to_remove"]) == (False, arcs)
    assert run(f"info {line}")[1].splitlines()[-len(arcs) :] == arcs
    code, _, err = run(f"query {line} -v 0")
    assert (code, err.count("\n")) == (1, 1)
    assert "listed by the command info" in err
    assert "--solver mixture" in err


def test_info_does_not_rule_out_what_scaling_may_solve(run):
    with_pairs(chain(4, 12), [(0, 2), (0, 3), (1, 3)], beta=math.inf).save("a.json")
    line = "a.json --limit memory_limit=2e6"
    assert [cost(run, f"{line} --gamma {gamma}")["fits"] for gamma in ("auto", "0+")] == [None, False]
    assert "may not fit" in run(f"info {line} --gamma auto")[1]


def test_a_size_beyond_any_float_stays_readable():
    assert (size_text(2**30 * 10**5000), _number(10**5000)) == ("1.00e+5000 GiB", math.inf)


def test_info_works_where_no_solve_would(run):
    ProbabilisticDependencyGraph().save("empty.json")
    graph({"X": 2}).save("bare.json")
    for name in ("empty.json", "bare.json", "first.json --limit memory_limit=inf"):
        assert run(f"info {name}")[1].endswith("cost: none, as no table needs a solver\n")
    for line, cause in [
        ("bare.json --gamma inf", "no arc with"),
        ("bare.json --limit memory_limit=0", "posit"),
    ]:
        assert cost(run, line) is None
        assert cause in run(f"info {line}")[1].partition("cost: unknown.")[2]


def test_info_loads_no_slow_library(tmp_path):
    all_pairs(8, 20).save(path := tmp_path / "a.json")
    line = [sys.executable, "-X", "importtime", "-m", "pgmpy_pdg", "info", path]
    done = subprocess.run(line, cwd=ROOT, capture_output=True, text=True, check=True)
    loaded = {row.rpartition("|")[2].strip() for row in done.stderr.splitlines()}
    assert "It would fit without" in done.stdout
    assert loaded & {"numpy", "pgmpy", "pandas", "cvxpy", "highspy"} == {"numpy"}


@pytest.mark.parametrize("line", ["query first.json -v Side", "conflicts first.json", "draw first.json"])
def test_the_solvers_options_are_passed_only_when_given(run, monkeypatch, line):
    calls, create = [], ConvexPDGInference.__init__

    def spy(self, model, **options):
        calls.append(options)
        create(self, model)

    monkeypatch.setattr(ConvexPDGInference, "__init__", spy)
    assert run(line)[0] == run(f"{line} --solver newton --components 3 --seed 0")[0] == 0
    assert calls == [{}, {"solver": "newton", "n_components": 3, "seed": 0}]


def test_a_solver_is_chosen_by_name(run):
    assert "heads  0.750000" in run("query first.json second.json -v Side --solver newton --seed 1")[1]
    assert "solver must be one of" in run("query first.json -v Side --solver guess")[2]


@pytest.mark.parametrize(("upper", "shown"), [(0.5, 0.5), (np.inf, "inf")])
def test_an_approximate_inconsistency_is_a_range(run, monkeypatch, upper, shown):
    monkeypatch.setattr(
        ConvexPDGInference, "solution", SimpleNamespace(status="approximate", lower_bound=0.25)
    )
    monkeypatch.setattr(ConvexPDGInference, "inconsistency", lambda self: upper)
    for line in ("query first.json -v Side", "conflicts first.json"):
        last = run(line)[1].splitlines()[-1]
        assert last == f"inconsistency: between 0.25 and {shown} nats (the probabilities are approximate)"
        answer = json.loads(run(f"{line} --json")[1])
        assert list(answer.items())[1:] == [
            ("inconsistency", shown),
            ("status", "approximate"),
            ("lower_bound", 0.25),
        ]


def test_the_mixtures_range_holds_the_exact_inconsistency(run):
    all_pairs(4, 3).save("a.json")
    exact = json.loads(run("query a.json -v 0 --json")[1])
    answer = json.loads(run("query a.json -v 0 --solver mixture --components 4 --seed 1 --json")[1])
    assert (list(exact), answer["status"]) == (["marginals", "inconsistency"], "approximate")
    assert answer["lower_bound"] - 1e-6 <= exact["inconsistency"] <= answer["inconsistency"] + 1e-6
    assert "--components is for --solver mixture" in run("query a.json -v 0 --components 4")[2]
