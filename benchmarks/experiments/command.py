"""The command line and the loop that the three experiments share."""

import argparse
import gc
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, Protocol

import pandas as pd

from benchmarks.experiments import store
from benchmarks.experiments.isolation import Record
from pgmpy_pdg import precompile


class Experiment(Protocol):
    """Makes the same `runs` on each of its `models`. A run is named by a label that is unique among them."""

    @property
    def settings(self) -> Record: ...

    @property
    def models(self) -> Sequence[Any]: ...

    @property
    def runs(self) -> Sequence[str]: ...

    def warm_up(self) -> None:
        """Import and load all that the runs need, so that each child inherits it."""

    def measure(self, model: Any, runs: Sequence[str]) -> Iterator[Record]:
        """Yield a record for each of these runs, in order."""

    def report(self, results: pd.DataFrame, settings: Record, stem: Path) -> str:
        """Write the plots to files that begin with `stem`, and return the tables."""


def main(name: str, description: str | None, build: Callable[[int, bool], Experiment]) -> None:
    """`build` makes the experiment from the seed and from whether it is to be quick."""
    parser = argparse.ArgumentParser(f"python -m benchmarks.experiments.{name}", description=description)
    parser.add_argument("--quick", action="store_true", help="try every method on a tiny model")
    parser.add_argument(
        "--minutes", type=float, default=60, help="start no model after this, over all starts"
    )
    parser.add_argument("--models", type=int, help="run only the first so many models")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--report", action="store_true", help="only report the stored results")
    parser.add_argument("--output", type=Path, default=Path("results"), help="the folder (default: results)")
    options = parser.parse_args()
    if options.seed < 0 or not options.minutes > 0 or (options.models is not None and options.models < 1):
        parser.error("--minutes and --models must be positive, and --seed must not be negative")

    experiment = build(options.seed, options.quick)
    stem = options.output / (f"{name}-quick" if options.quick else name)
    path = stem.with_suffix(".jsonl")
    if not options.report:
        try:
            collect(experiment, path, options.minutes, options.models)
        except store.OtherSettingsError as error:
            sys.exit(str(error))
        except KeyboardInterrupt:
            sys.exit("Interrupted. The same command resumes.")
    settings, records = store.read_results(path)
    if not (records := whole_models(records, len(experiment.runs))):
        sys.exit(f"{path} holds no finished model.")
    print(experiment.report(pd.DataFrame(records), settings, stem))
    # Hard cases may defeat a method, but on a tiny one that is a fault, and CI has to see it.
    failed = {record["run"] for record in records if record["outcome"] in ("raised", "crashed")}
    if options.quick and failed:
        sys.exit(f"These runs failed: {sorted(failed)}. See {path}.")


def collect(experiment: Experiment, path: Path, minutes: float, model_count: int | None) -> None:
    """Make the runs that the file lacks. A model that was begun is finished, whatever the time."""
    records = store.resume(path, experiment.settings)
    spent = sum(record["elapsed"] for record in records)
    is_warm = False
    for model in experiment.models[:model_count]:
        done = {record["run"] for record in records if record["model"] == model}
        missing = [run for run in experiment.runs if run not in done]
        if not missing or (not done and spent >= 60 * minutes):
            continue
        if not is_warm:
            precompile()
            experiment.warm_up()
            gc.freeze()  # A collection in a child would otherwise copy every page that holds an object.
            is_warm = True
        start = time.perf_counter()
        for run, record in zip(missing, experiment.measure(model, missing), strict=True):
            elapsed = time.perf_counter() - start
            store.append(path, {"model": model, "run": run, "elapsed": elapsed} | record)
            start, spent = start + elapsed, spent + elapsed
        print(f"model {model} is done, after {spent / 60:.1f} minutes in all", file=sys.stderr, flush=True)


def whole_models(records: Sequence[Record], runs_per_model: int) -> list[Record]:
    counts = Counter(record["model"] for record in records)
    return [record for record in records if counts[record["model"]] == runs_per_model]
