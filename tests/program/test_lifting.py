"""Records give the answers of the dense table that counts them, without ever forming it."""

import itertools
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from pgmpy.factors.discrete import TabularCPD
from pgmpy.inference import VariableElimination

from pgmpy_pdg import (
    ConvexPDGInference,
    InfeasibleModelError,
    InvalidInputError,
    ProbabilisticDependencyGraph,
    TooLargeError,
    leave_one_out,
    pool,
)
from tests.builders import graph, joint_of

SIZES = {"A": 2, "B": 3, "C": 2, "D": 3, "Y": 2, "Z": 2}


def sample(seed, columns="ABCD", rows=40):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({name: rng.integers(SIZES[name], size=rows) for name in columns})
    return frame.assign(w=rng.uniform(0.5, 2, rows))


def add_counted(pdg, frame, **weights):
    columns = list(frame.columns[:-1])
    counts = np.zeros([SIZES[name] for name in columns])
    np.add.at(counts, tuple(frame[columns].to_numpy().T), frame["w"])
    return pdg.add_arc([], columns, counts.ravel() / counts.sum(), **weights)


def pair(seed, arcs, more=()):
    """A model with records, and the same with their dense tables. An arc is (sources, targets, α, β)."""
    used = {*"ABCD", *(v for arc in arcs for v in arc[0] + arc[1]), *"".join(more)}
    sparse, dense = (graph({name: size for name, size in SIZES.items() if name in used}) for _ in range(2))
    for number, columns in enumerate(["ABCD", *more]):
        frame, weights = sample(seed + 100 * number, columns), {"alpha": 1 - bool(number), "beta": 2 + number}
        sparse.add_records(frame, "w", name=f"sample {number}", **weights)
        add_counted(dense, frame, name=f"sample {number}", **weights)
    rng = np.random.default_rng(seed)
    for sources, targets, alpha, beta in arcs:
        rows, columns = (math.prod(SIZES[name] for name in side) for side in (targets, sources))
        table = rng.dirichlet(np.full(rows, 8), columns).T
        for pdg in sparse, dense:
            pdg.add_arc(list(sources), list(targets), table, alpha, beta)
    return sparse, dense


MODELS = {
    "alone": ([], ()),
    "exact margins": ([("", "A", 0, math.inf), ("", "BC", 0, math.inf)], ()),
    "soft margins that clash": ([("", "AB", 0, 50), ("", "B", 0, 1e4), ("", "B", 0, 3)], ()),
    "conditionals": ([("A", "B", 0, 5), ("BC", "D", 0, 3), ("D", "A", 0, math.inf)], ()),
    "leaves": ([("", "A", 0, 4), ("AB", "Y", 1, 2), ("YC", "Z", 1, 2)], ()),
    "another variable": ([("AB", "Y", 1, 2), ("", "Y", 0, 5), ("Y", "Z", 1, 2)], ()),
    "two other variables": ([("A", "Y", 1, 2), ("B", "Z", 1, 3), ("", "Y", 0, 5), ("", "Z", 0, 1)], ()),
    "records within records": ([("", "D", 0, 2)], ("CB",)),
    "records that overlap": ([("", "Y", 0, 2)], ("YBA",)),
}


@pytest.mark.parametrize("gamma", ["0+", "auto", 0.5])
@pytest.mark.parametrize("model", MODELS)
def test_the_answers_are_those_of_the_dense_table(model, gamma):
    sparse, dense = pair(1, *MODELS[model])
    ours, theirs = ConvexPDGInference(sparse, gamma), ConvexPDGInference(dense, gamma)
    assert ours.solution.status == "optimal"
    assert ours.inconsistency() == pytest.approx(theirs.inconsistency(), abs=2e-6)
    last = sparse.nodes()[-1]
    likelihood = [TabularCPD("C", 2, [[0.2], [0.8]])]
    for variables, evidence in [(sparse.nodes(), {}), ([last, "A"], {"B": 1}), (["B"], {last: 0, "A": 1})]:
        answers = [each.query(variables, evidence, likelihood).values for each in (ours, theirs)]
        np.testing.assert_allclose(*answers, atol=2e-6)
        assert ours.map_query(variables, evidence) == theirs.map_query(variables, evidence)
    by_arc = (each.conflicts().set_index("arc")["inconsistency"].sort_index() for each in (ours, theirs))
    np.testing.assert_allclose(*by_arc, atol=2e-5)
    rows = ours.conflicts("sample 0")
    np.testing.assert_allclose(rows, theirs.conflicts("sample 0").loc[rows.index], atol=1e-5)


@pytest.mark.parametrize(
    "model", ["exact margins", "conditionals", "another variable", "records that overlap"]
)
@pytest.mark.parametrize("options", [{"solver": "CLARABEL"}, {"presolve": False}, {"junction_tree": "joint"}])
def test_every_route_takes_records(model, options):
    sparse, dense = pair(2, *MODELS[model])
    tolerance = 1e-3 if "solver" in options else 2e-6
    np.testing.assert_allclose(joint_of(sparse, 1, **options), joint_of(dense, 1), atol=tolerance)


@pytest.mark.parametrize("model", ["exact margins", "leaves", "another variable"])
def test_records_are_a_mechanism_where_the_graph_is_kept(model):
    sparse, dense = pair(3, *MODELS[model])
    np.testing.assert_allclose(joint_of(sparse, math.inf), joint_of(dense, math.inf), atol=1e-5)


@pytest.mark.parametrize("model", ["exact margins", "leaves", "another variable"])
def test_bounds_derivatives_and_exports_are_those_of_the_dense_table(model):
    sparse, dense = pair(4, *MODELS[model])
    ours, theirs, last = ConvexPDGInference(sparse, 1), ConvexPDGInference(dense, 1), sparse.nodes()[-1]
    for bounds in zip(*(each.query_bounds([last], {"C": 1, "A": 0}) for each in (ours, theirs)), strict=True):
        np.testing.assert_allclose(*(end.values for end in bounds), atol=2e-6)
    slopes, expected = (each.sensitivity({last: 0}, {"C": 1}) for each in (ours, theirs))
    np.testing.assert_allclose(slopes.beta, expected.beta, atol=2e-4)
    for name, table in slopes.tables.items():
        np.testing.assert_allclose(table, expected.tables[name].loc[table.index], atol=2e-4)
    exported = VariableElimination(ours.to_bayesian_network()).query([last], {"A": 0})
    np.testing.assert_allclose(exported.values, theirs.query([last], {"A": 0}).values, atol=2e-6)
    for belief in ours.get_clique_beliefs().values():
        np.testing.assert_allclose(belief.values, theirs.query(belief.variables).values, atol=2e-6)
    assert ConvexPDGInference(ours.repaired_model(), "0+").inconsistency() < 1e-6
    joint = ours.query(sparse.nodes())
    assert sparse.score(joint, 1) == pytest.approx(dense.score(joint, 1), abs=1e-12)


def test_an_intervention_beside_the_records():
    ours, theirs = (ConvexPDGInference(pdg, 1) for pdg in pair(5, *MODELS["another variable"]))
    answers = (each.query(["Z", "B"], {"A": 0}, do={"Y": 1}).values for each in (ours, theirs))
    np.testing.assert_allclose(*answers, atol=2e-6)
    assert set(ours.simulate(50, do={"Y": 1}, seed=0)["Y"]) == {1}
    with pytest.raises(InvalidInputError, match="also generates"):
        ours.query(["Z"], do={"A": 0})


def test_record_weights_give_the_solved_distribution():
    frame = sample(6).set_axis([f"p{number // 2}" for number in range(40)])
    frame.iloc[3, -1] = 0
    pdg = ProbabilisticDependencyGraph()
    name = pdg.add_records(frame, "w")
    pdg.add_marginal("B", [0.2, 0.3, 0.5], exact=True)
    weights = ConvexPDGInference(pdg).record_weights(name)
    factors = np.array([0.2, 0.3, 0.5]) / frame.groupby("B")["w"].sum().to_numpy()
    np.testing.assert_allclose(weights, 40 * frame["w"] * factors[frame["B"]], rtol=1e-10)
    assert weights.index.equals(frame.index)
    assert leave_one_out(pdg).loc["-> B", "inconsistency"] == pytest.approx(0, abs=1e-12)
    with pytest.raises(InvalidInputError, match="holds no records"):
        ConvexPDGInference(pdg).record_weights("-> B")


def test_the_cost_does_not_grow_with_the_joint_states():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.integers(5, size=(300, 60))).add_prefix("q")
    pdg = ProbabilisticDependencyGraph()
    name = pdg.add_records(frame)
    for column in frame.columns[:10]:
        pdg.add_marginal(column, [0.2] * 5, exact=True)
    infer = ConvexPDGInference(pdg, memory_limit=1e8)
    weights = infer.record_weights(name)
    among = frame["q59"] == 2
    expected = weights[among].groupby(frame["q30"]).sum() / weights[among].sum()
    np.testing.assert_allclose(infer.query(["q30"], {"q59": 2}).values, expected)
    assert infer.map_query() == frame.loc[weights.idxmax()].to_dict()
    drawn = infer.simulate(20_000, evidence={"q59": 2}, seed=0)
    assert len(drawn.merge(frame[among])) == 20_000
    np.testing.assert_allclose(drawn["q30"].value_counts(normalize=True).sort_index(), expected, atol=0.015)
    assert infer.predict(frame.iloc[:5, :40]).equals(frame.iloc[:5])
    with pytest.raises(TooLargeError, match="Exporting"):
        infer.to_bayesian_network()


@pytest.mark.parametrize("gamma", ["0+", "auto", math.inf])
def test_the_solver_sees_only_the_rows_that_the_other_tables_tell_apart(gamma):
    frame = sample(0, "AB", rows=20_000).assign(id=range(20_000))
    frame.loc[:9, "w"] = 0
    wide, narrow = graph({"Y": 2}), graph({"Y": 2})
    for pdg, columns in (wide, frame), (narrow, frame.drop(columns="id")):
        pdg.add_records(columns, "w")
        pdg.add_arc(["A", "B"], "Y", [[0.1, 0.2, 0.3, 0.6, 0.7, 0.9], [0.9, 0.8, 0.7, 0.4, 0.3, 0.1]])
        pdg.add_marginal("Y", [0.8, 0.2], beta=3)
    # The general solver's tables over 20,000 rows would not fit this limit.
    infer = ConvexPDGInference(wide, gamma, memory_limit=4e6)
    expected = ConvexPDGInference(narrow, gamma).record_weights("records")
    np.testing.assert_allclose(infer.record_weights("records"), expected, atol=1e-5)


def gapped():
    frame = pd.DataFrame({"A": [0, 0, 0, 1, None, None], "B": [0, 1, 1, 0, 0, 1]})
    pdg = ProbabilisticDependencyGraph()
    pdg.add_records(frame)
    return pdg


@pytest.mark.parametrize("solver", ["auto", "CLARABEL"])
def test_a_table_judges_the_rows_that_have_its_variables(solver):
    pdg = gapped()
    pdg.add_marginal("A", [0.5, 0.5], exact=True)
    pdg.add_variable("Y", 2)
    pdg.add_arc("A", "Y", [[0.9, 0.3], [0.1, 0.7]])
    infer, tolerance = ConvexPDGInference(pdg, solver=solver), 1e-9 if solver == "auto" else 1e-3
    np.testing.assert_allclose(infer.record_weights("records"), [2 / 3] * 3 + [2, 1, 1], atol=tolerance)
    np.testing.assert_allclose(infer.query(["A", "Y"]).values, [[0.45, 0.05], [0.15, 0.35]], atol=tolerance)
    assert not infer.simulate(100, seed=0).isna().any(axis=None)


def test_a_conflict_does_not_drive_the_mass_to_the_gaps():
    pdg = gapped()
    pdg.add_marginal("A", [0.1, 0.9], beta=1000)
    pdg.add_arc("B", "A", [[0.9, 0.9], [0.1, 0.1]], alpha=0, beta=1000)
    infer = ConvexPDGInference(pdg, "0+")
    assert infer.record_weights("records")[4:].sum() < 4
    assert infer.conflicts()["inconsistency"].sum() == pytest.approx(infer.inconsistency())


def test_what_gaps_leave_open_is_refused():
    pdg = gapped()
    with pytest.raises(InvalidInputError, match=r"gaps in \['A'\]"):
        ConvexPDGInference(pdg).query_bounds(["A"])
    with pytest.raises(InvalidInputError, match="without gaps"):
        ConvexPDGInference(pdg).sensitivity({"A": 0})
    with pytest.raises(InvalidInputError, match="which other records have too"):
        ConvexPDGInference(pdg + pdg)
    pdg.add_variable("Y", 2)
    pdg.add_arc("Y", "A", [[0.9, 0.3], [0.1, 0.7]])
    with pytest.raises(InvalidInputError, match="ties records to other variables"):
        ConvexPDGInference(pdg)


def test_a_margin_that_no_weights_meet_names_the_records():
    pdg = graph({"A": 3})
    pdg.add_records(pd.DataFrame({"A": [0, 1, 1], "B": [0, 0, 1]}))
    pdg.add_marginal("B", [0.5, 0.5], exact=True)
    pdg.add_marginal("A", [0.4, 0.4, 0.2], exact=True)
    with pytest.raises(InfeasibleModelError, match=r"\['records', '-> A'\]"):
        ConvexPDGInference(pdg).record_weights("records")


def test_records_follow_the_states_of_a_union_and_survive_pickling():
    sparse, _ = pair(7, *MODELS["exact margins"])
    reversed_states = graph({name: states[::-1] for name, states in sparse.states.items()})
    weights = ConvexPDGInference(sparse).record_weights("sample 0")
    for pdg in reversed_states + sparse, pickle.loads(pickle.dumps(sparse)), pool([sparse, sparse]):
        np.testing.assert_allclose(ConvexPDGInference(pdg).record_weights("sample 0"), weights)
    assert pickle.loads(pickle.dumps(sparse)).arcs == sparse.arcs


def test_a_warm_start_from_other_records_changes_no_answer():
    models = [pair(seed, *MODELS["another variable"])[0] for seed in (8, 9, 9)]
    for first, second in itertools.pairwise(models):
        (earlier := ConvexPDGInference(first, 1)).calibrate()
        np.testing.assert_allclose(joint_of(second, 1, warm_start=earlier), joint_of(second, 1), atol=2e-6)


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (sample(0).iloc[:0], {}, "empty"),
        (sample(0)[["w"]], {"weight": "w"}, "no column of states"),
        (sample(0).assign(w=-1.0), {"weight": "w"}, "Row 0: a weight must be"),
        (sample(0).assign(w=0.0), {"weight": "w"}, "add up to 0"),
        (sample(0), {"weight": "wt"}, "no column 'wt'"),
        (sample(0), {"weight": [1, 2]}, "each of 40 rows"),
        (sample(0).assign(A=7), {}, "'A' has no state 7"),
        (sample(0).assign(B=np.nan), {}, "'B' has no values"),
        (sample(0), {"beta": -1}, "beta must be"),
        (sample(0).to_numpy(), {}, "must be a pandas DataFrame"),
    ],
)
def test_bad_records_are_named_and_change_nothing(frame, options, message):
    pdg = graph({"A": 2})
    with pytest.raises(InvalidInputError, match=message):
        pdg.add_records(frame, **options)
    assert (pdg.states, pdg.arcs) == ({"A": [0, 1]}, ())
