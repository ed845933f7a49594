"""Survey weights for 12 margins, beside weightipy."""

import contextlib
import io
import tracemalloc
from collections.abc import Callable

import numpy as np
import pandas as pd
import weightipy

from benchmarks.experiments import tables
from benchmarks.experiments.meter import Meter
from benchmarks.headline.common import Options, Row, Section, race, times
from pgmpy_pdg import rake

_ROWS, _QUICK_ROWS = (20_000, 1_000_000), (500, 2_000)
_CATEGORIES = (2, 2, 3, 3, 4, 4, 5, 5, 6, 7, 8, 10)
_ACCURACY = 1e-8
# The bytes per row may grow by this factor from the fewest rows to the most, and still count as linear.
_MEMORY_TARGET = 1.25

Margins = dict[str, dict[int, float]]


def measure(options: Options) -> Section:
    (seed,) = options.seeds(1)
    lines, ratios, errors, bytes_per_row = [], [], [], []
    for count in _QUICK_ROWS if options.quick else _ROWS:
        frame, margins = survey(count, seed)
        ours, peer = race(_timed(_by_us, frame, margins), _timed(_by_weightipy, frame, margins))
        exact = _by_proportional_fitting(frame, margins)
        apart = [float(np.abs(run.result - exact).max()) for run in (ours, peer)]
        tracemalloc.start()
        _by_us(frame, margins)
        bytes_per_row.append(tracemalloc.get_traced_memory()[1] / count)
        tracemalloc.stop()
        ratios.append(ours.seconds / peer.seconds)
        errors.append(apart[0])
        seconds = map(tables.duration, (ours.seconds, peer.seconds))
        lines.append([f"{count:,}", *seconds, *map(tables.error, apart), f"{bytes_per_row[-1]:.0f}"])
    row = Row(
        "Raking to 12 margins",
        "weightipy",
        "1× its time, in linear memory",
        f"{' and '.join(map(times, ratios))} its time",
        max(ratios) <= 1
        and max(errors) <= _ACCURACY
        and bytes_per_row[1] <= _MEMORY_TARGET * bytes_per_row[0],
    )
    header = ["Rows", "Time", "weightipy's", "Error in a weight", "weightipy's", "Bytes per row"]
    return Section([row], tables.markdown(header, lines))


def survey(count: int, seed: int) -> tuple[pd.DataFrame, Margins]:
    """Answers that share one hidden trait, and margins that are some 15% off the sample's."""
    rng = np.random.default_rng(seed)
    trait, columns, margins = rng.normal(size=count), {}, {}
    for number, size in enumerate(_CATEGORIES):
        shares, scores = rng.dirichlet(np.full(size, 10)), 0.6 * trait + rng.normal(size=count)
        columns[f"q{number}"] = np.searchsorted(np.quantile(scores, shares.cumsum()[:-1]), scores)
        asked = shares * np.exp(rng.normal(scale=0.15, size=size))
        margins[f"q{number}"] = dict(enumerate((asked / asked.sum()).tolist()))
    return pd.DataFrame(columns), margins


def _timed(
    method: Callable[[pd.DataFrame, Margins], np.ndarray], frame: pd.DataFrame, margins: Margins
) -> Callable[[Meter], np.ndarray]:
    def job(meter: Meter) -> np.ndarray:
        with meter.running():
            return method(frame, margins)

    return job


def _by_us(frame: pd.DataFrame, margins: Margins) -> np.ndarray:
    return rake(frame, margins).weights.to_numpy()


def _by_weightipy(frame: pd.DataFrame, margins: Margins) -> np.ndarray:
    with contextlib.redirect_stdout(io.StringIO()):
        return weightipy.weight_dataframe(frame, weightipy.scheme_from_dict(margins))["weights"].to_numpy()


def _by_proportional_fitting(frame: pd.DataFrame, margins: Margins) -> np.ndarray:
    weights, change = np.ones(len(frame)), 1.0
    while change > _ACCURACY / 1000:
        change = 0.0
        for column, shares in margins.items():
            codes = frame[column].to_numpy()
            factors = len(frame) * np.array(list(shares.values())) / np.bincount(codes, weights)
            weights *= factors[codes]
            change = max(change, np.abs(factors - 1).max())
    return weights
