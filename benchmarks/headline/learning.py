"""Learning by EM: values that are missing beside pyAgrum, and a hidden class beside pgmpy."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
import pyagrum
from pgmpy.models import DiscreteBayesianNetwork
from pgmpy.parameter_estimator import DiscreteEM
from statsmodels.datasets import anes96

from benchmarks.experiments import tables
from benchmarks.experiments.meter import Meter
from benchmarks.families import samples
from benchmarks.headline.common import Options, Row, Run, Section, race, times
from pgmpy_pdg import ConvexPDGInference, ProbabilisticDependencyGraph

# A network, its number of rows, and the share of their values that is missing.
_BESIDE_AGRUM = ("asia", 5000, 0.2), ("child", 2000, 0.2), ("alarm", 2000, 0.2)
_ALONE = ("alarm", 50_000, 0.2), ("hepar2", 50_000, 0.2), ("alarm", 10_000, 0.5), ("munin1", 10_000, 0.1)
_QUICK = ("asia", 200, 0.2)
_ITEMS = ["selfLR", "ClinLR", "DoleLR", "PID", "educ", "vote"]
_CLASSES = 2, 3
# pyAgrum refuses a state of the parents that no row has, unless there is a prior.
_PSEUDO_COUNT = 1.0
# The peers stop far sooner than we do: pyAgrum at this relative gain, and pgmpy at this change of a table.
_AGRUM_RATE, _PGMPY_CHANGE = 1e-6, 1e-4
# Two log-likelihoods are the same if they differ by less than this share.
_SAME = 1e-4
_TARGET = 10


def measure(options: Options) -> Section:
    (seed,) = options.seeds(1)
    lines: list[list[str]] = []
    gaps, classes = [], []
    for case in [_QUICK] if options.quick else _BESIDE_AGRUM:
        graph, data = with_gaps(*case, seed)
        runs = race(partial(_by_us, graph, data, _PSEUDO_COUNT), partial(_by_agrum, graph, data))
        gaps.append(_compare(_label(*case), "pyAgrum", data, runs, lines))
    survey = anes96.load_pandas().data[_ITEMS].astype(int)
    data = survey[_ITEMS[-3:]].head(30) if options.quick else survey
    for count in _CLASSES[:1] if options.quick else _CLASSES:
        graph = ProbabilisticDependencyGraph([("class", item) for item in data], latents={"class"})
        graph.add_variable("class", count)
        runs = race(partial(_by_us, graph, data, 0.0), partial(_by_pgmpy, graph, data, seed))
        classes.append(_compare(f"anes96, {count} hidden classes", "pgmpy", data, runs, lines))
    for case in [] if options.quick else _ALONE:
        (run,) = race(partial(_by_us, *with_gaps(*case, seed), _PSEUDO_COUNT))
        report = run.result.fit_report
        own = [tables.duration(run.seconds), str(report.iterations), f"{report.log_likelihood:.3f}"]
        lines.append([_label(*case), *own, *[tables.MISSING] * 3])
    rows = [_row("EM with missing values", "pyAgrum", gaps), _row("EM with a hidden class", "pgmpy", classes)]
    header = ["Data", "Time", "Passes", "Log-likelihood", "Peer", "Its time", "Its log-likelihood"]
    return Section(rows, tables.markdown(header, lines))


def _label(name: str, count: int, share: float) -> str:
    return f"{name}, {count:,} rows, {share:.0%} missing"


def with_gaps(
    name: str, count: int, share: float, seed: int
) -> tuple[ProbabilisticDependencyGraph, pd.DataFrame]:
    """A bnlearn network's graph, with numbered states and no tables, and samples of it."""
    network, rng = ProbabilisticDependencyGraph.from_bnlearn(name), np.random.default_rng(seed)
    graph = ProbabilisticDependencyGraph(network.edges())
    for variable, cardinality in network.get_cardinality().items():
        graph.add_variable(variable, cardinality)
    data = pd.DataFrame(samples(network, count, rng))
    return graph, data.mask(rng.random(data.shape) < share).astype("Int64")


def _by_us(
    graph: ProbabilisticDependencyGraph, data: pd.DataFrame, pseudo_count: float, meter: Meter
) -> ProbabilisticDependencyGraph:
    with meter.running():
        return graph.copy().fit(data, missing="em", pseudo_count=pseudo_count, show_progress=False)


def _by_agrum(
    graph: ProbabilisticDependencyGraph, data: pd.DataFrame, meter: Meter
) -> ProbabilisticDependencyGraph:
    """Only the learning is timed, and not the reading of the frame."""
    template, result = pyagrum.BayesNet(), ProbabilisticDependencyGraph()
    for variable, cardinality in graph.get_cardinality().items():
        template.add(pyagrum.RangeVariable(variable, "", 0, cardinality - 1))
        result.add_variable(variable, cardinality)
    for edge in graph.edges():
        template.addArc(*edge)
    learner = pyagrum.BNLearner(data.astype("string").fillna("?"), template, ["?"])
    learner.useSmoothingPrior(_PSEUDO_COUNT)
    learner.useEM(_AGRUM_RATE)
    with meter.running():
        learned = learner.learnParameters(template.dag())
    for variable in graph:
        # The first variable of a table varies fastest there.
        table = learned.cpt(variable)
        values = table.toarray().reshape(-1, graph.get_cardinality(variable)).T
        result.add_arc(table.names[:0:-1], variable, values)
    return result


def _by_pgmpy(
    graph: ProbabilisticDependencyGraph, data: pd.DataFrame, seed: int, meter: Meter
) -> ProbabilisticDependencyGraph:
    """From one start, where we take five."""
    network = DiscreteBayesianNetwork(graph.edges(), latents=graph.latents)
    estimator = DiscreteEM(
        latent_card=graph.get_cardinality(), max_iter=1000, atol=_PGMPY_CHANGE, seed=seed, show_progress=False
    )
    with meter.running():
        network.fit(data, estimator)
    return ProbabilisticDependencyGraph(network)


def _log_likelihood(model: ProbabilisticDependencyGraph, data: pd.DataFrame) -> float:
    """By a query for each distinct row, which shares nothing with the E-step."""
    infer, total = ConvexPDGInference(model), 0.0
    for row, count in data.fillna(-1).value_counts().items():
        if seen := {variable: int(state) for variable, state in zip(data, row, strict=True) if state >= 0}:
            total += count * math.log(infer.get_state_probability(seen))
    return total


def _compare(
    label: str, peer: str, data: pd.DataFrame, runs: Sequence[Run], lines: list[list[str]]
) -> tuple[float, float]:
    """Add a line. Return how many times faster we were, and by what share our log-likelihood was lower."""
    ours, theirs = (_log_likelihood(run.result, data) for run in runs)
    own = [tables.duration(runs[0].seconds), str(runs[0].result.fit_report.iterations), f"{ours:.3f}"]
    lines.append([label, *own, peer, tables.duration(runs[1].seconds), f"{theirs:.3f}"])
    return runs[1].seconds / runs[0].seconds, ours / theirs - 1


def _row(work: str, peer: str, results: Sequence[tuple[float, float]]) -> Row:
    least, deficit = min(ratio for ratio, _ in results), max(share for _, share in results)
    likelihood = "as high a likelihood" if deficit <= _SAME else "a lower likelihood"
    target, measured = f"its likelihood, {_TARGET}× faster", f"{likelihood}, at least {times(least)} faster"
    return Row(work, peer, target, measured, least >= _TARGET and deficit <= _SAME)
