"""The tables and plots of an experiment on random models."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd

from benchmarks.experiments import tables
from benchmarks.experiments.isolation import Record
from benchmarks.experiments.methods import BASELINES, ENGINE_METHODS, LIMIT, PROPAGATION
from benchmarks.experiments.plots import Panel, save_panels

_METHODS = (*ENGINE_METHODS, *BASELINES, PROPAGATION)
_COLOURS = (
    "#0b4fa8",
    "#56b4e9",
    "#d55e00",
    "#e6b000",
    "#cc79a7",
    *["#7ac143"] * 2,
    *["#00694d"] * 2,
    "#555555",
)
_STYLES = dict(zip(_METHODS, zip(_COLOURS, "oosssv^v^D", strict=True), strict=True))
_FIGURES = ["score", "distance", "seconds", "sweep_seconds", "megabytes"]


def with_gaps(results: pd.DataFrame) -> pd.DataFrame:
    """Add each run's gap to the best score, and repeat the baselines' runs at 0 as their runs at 0⁺."""
    results = results.reindex(columns=results.columns.union(_FIGURES))
    repeated = results[(results["gamma"] == "0") & results["method"].isin(BASELINES)].assign(gamma=LIMIT)
    results = pd.concat([results, repeated], ignore_index=True)
    # At both 0 and 0⁺ the score is OInc, so they have one best.
    best = results.groupby(["model", results["gamma"].replace(LIMIT, "0")])["score"].transform("min")
    return results.assign(gap=results["score"] - best)


def median(runs: pd.DataFrame, column: str) -> float:
    """A run with no answer ranks last, so that a method does not gain by failing on the hard models."""
    values = runs[column].astype(float).where(runs["score"].notna(), math.inf).dropna()
    return float(values.median()) if len(values) else math.nan


def report(results: pd.DataFrame, gammas: Sequence[str], settings: Record, stem: Path) -> str:
    results = with_gaps(results)
    _plot(results[results["score"].notna()], gammas, stem)
    runs = dict(iter(results.groupby(["method", "gamma"])))

    def grid(cell: Callable[[pd.DataFrame], str]) -> str:
        rows = [
            [method, *(cell(runs[method, gamma]) if (method, gamma) in runs else "" for gamma in gammas)]
            for method in _METHODS
        ]
        header = ["Method", *(f"γ = {gamma}" for gamma in gammas)]
        return tables.markdown(header, [row for row in rows if any(row[1:])])

    return "\n\n".join(
        [
            f"Models: {results['model'].nunique()}, from seed {settings['seed']}. A solve, or a descent at "
            f"one learning rate, has {settings['seconds']:g} s. In a median a run with no answer ranks "
            f"last, and {tables.MISSING} means that half or more had none.",
            "Median gap to the best score, in nats. At 0+, the median distance from Newton's cluster "
            "marginals is in brackets.",
            grid(_gap),
            "Median time. For a baseline it is the best learning rate's, with the whole sweep's in brackets.",
            grid(_time),
            "Median growth of peak memory.",
            grid(lambda runs: tables.memory(median(runs, "megabytes"))),
            "Failures. A run that warned, or whose sweep the time limit cut short, still has an answer.",
            grid(lambda runs: tables.tally(runs["outcome"]) or "0"),
        ]
    )


def _gap(runs: pd.DataFrame) -> str:
    gap = tables.error(median(runs, "gap"))
    return f"{gap} ({tables.error(median(runs, 'distance'))})" if runs["gamma"].iloc[0] == LIMIT else gap


def _time(runs: pd.DataFrame) -> str:
    best, sweep = (tables.duration(median(runs, column)) for column in ("seconds", "sweep_seconds"))
    return f"{best} ({sweep})" if runs["method"].iloc[0] in BASELINES else best


def _plot(answers: pd.DataFrame, gammas: Sequence[str], stem: Path) -> None:
    at = {gamma: answers[answers["gamma"] == gamma] for gamma in gammas}
    accuracy = [Panel(f"γ = {gamma}", at[gamma], "seconds", "gap") for gamma in gammas]
    accuracy.append(Panel("γ = 0+, marginals", at[LIMIT], "seconds", "distance"))
    save_panels(stem.with_name(f"{stem.name}-gap.png"), accuracy, _STYLES)
    costs = [
        Panel(f"γ = {gamma}", at[gamma], "entries", cost)
        for cost in ("seconds", "megabytes")
        for gamma in (LIMIT, "1")
    ]
    save_panels(stem.with_name(f"{stem.name}-cost.png"), costs, _STYLES)
