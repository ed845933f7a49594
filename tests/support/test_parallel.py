"""Workers change no answer, in threads, in processes or on a Dask cluster."""

import pickle

import joblib
import numpy as np
import pandas as pd
import pytest

from pgmpy_pdg import (
    ConvexPDGInference,
    LocalMinimumWarning,
    leave_one_out,
    sweep_gamma,
)
from tests.builders import PATIENTS, random_graph


@pytest.mark.parametrize("options", [{}, {"gamma": 0.1, "solver": "CLARABEL"}, {"junction_tree": "joint"}])
def test_a_solved_engine_is_pickled_with_its_solution(options, monkeypatch):
    infer = ConvexPDGInference(random_graph(3), **options)
    posterior, (low, _) = infer.query([0, 1], {2: 0}), infer.query_bounds([0])
    copy = pickle.loads(pickle.dumps(infer))
    monkeypatch.delattr("pgmpy_pdg._pipeline.prepared.solve_tasks")
    assert copy.solution == infer.solution
    assert copy.model.arcs == infer.model.arcs
    assert np.array_equal(copy.query([0, 1], {2: 0}).values, posterior.values)
    assert np.array_equal(copy.query_bounds([0])[0].values, low.values)


def all_tables(asia, n_jobs):
    pdg = asia.copy()
    pdg.add_arc([], "xray", [0.3, 0.7], alpha=0)
    infer = ConvexPDGInference(pdg)
    with pytest.warns(LocalMinimumWarning, match=r"rows \[1.5\]"):
        sweep = sweep_gamma(pdg, ["0+", 0.1, 1.5], ["lung"], n_jobs=n_jobs)
    without = leave_one_out(pdg, ["lung"], {"smoke": "yes"}, n_jobs=n_jobs)
    return sweep, without, *(f(PATIENTS, n_jobs=n_jobs) for f in (infer.predict, infer.predict_probability))


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_workers_change_nothing(asia, backend):
    alone = all_tables(asia, 1)
    with joblib.parallel_config(backend):
        for ours, theirs in zip(all_tables(asia, 2), alone, strict=True):
            pd.testing.assert_frame_equal(ours, theirs, check_exact=True)


def test_a_dask_cluster_changes_nothing(asia):
    distributed = pytest.importorskip("distributed")
    alone = all_tables(asia, 1)
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=2, **loopback) as cluster,
        distributed.Client(cluster) as client,
    ):
        with joblib.parallel_config("dask"):
            tables = all_tables(asia, None)
        assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
    for ours, theirs in zip(tables, alone, strict=True):
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True)
