"""What holds of every model and every file. Set HYPOTHESIS_EXAMPLES to search further, and at random."""

import contextlib
import functools
import math
import os
from unittest import mock

import numpy as np
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

from pgmpy_pdg import ConvexPDGInference, PDGError, ProbabilisticDependencyGraph
from pgmpy_pdg._pipeline import prepared
from pgmpy_pdg._pipeline.lower_bound.bound import Budget, lower_bound
from tests.builders import brute_force, graph, marginal, product_of, random_network
from tests.checkout import INPUTS

EXAMPLES = int(os.environ.get("HYPOTHESIS_EXAMPLES", 0))
GAMMAS = st.sampled_from(["0+", 0.05, 0.5])

pytestmark = pytest.mark.filterwarnings("ignore::pgmpy_pdg.AccuracyWarning")


def seeded(examples):
    return settings(
        max_examples=EXAMPLES or examples,
        derandomize=not EXAMPLES,
        database=None,
        deadline=None,
        suppress_health_check=[HealthCheck.too_slow],
    )


@st.composite
def arcs(draw, sizes, plain):
    """Small whole numbers make ties and exact agreements common. A plain arc has no zero and no β = ∞."""
    scope = draw(st.lists(st.sampled_from(range(len(sizes))), min_size=1, max_size=3, unique=True))
    split = draw(st.integers(0, len(scope) - 1))
    shape = math.prod(sizes[v] for v in scope[split:]), math.prod(sizes[v] for v in scope[:split])
    counts = st.sampled_from([1, 2, 3, 5, 9, 20] + [0] * (not plain))
    table = np.reshape(draw(st.lists(counts, min_size=math.prod(shape), max_size=math.prod(shape))), shape)
    table[0] += ~table.any(axis=0)
    beta = draw(st.sampled_from([1, 0.5, 2, 10] + [math.inf] * (not plain)))
    return scope[:split], scope[split:], table / table.sum(axis=0), draw(st.sampled_from([1, 0, 0.5])), beta


@st.composite
def models(draw, plain=False):
    sizes = draw(st.lists(st.sampled_from([2, 3, 1]), min_size=1, max_size=4))
    return graph(dict(enumerate(sizes)), *draw(st.lists(arcs(sizes, plain), min_size=1, max_size=6)))


def solved(pdg, gamma, variables=None, **options):
    """The inconsistency and the joint table. An answer that says it is inaccurate proves nothing."""
    infer = ConvexPDGInference(pdg, gamma, **options)
    assume(infer.solution.status != "inaccurate")
    feasible = infer.solution.status != "infeasible"
    return infer.inconsistency(), infer.query(variables or pdg.nodes()).values if feasible else None


def assert_agree(first, second, tolerance=2e-6):
    """Each of two answers may be off by 1e-6."""
    assert first[0] == pytest.approx(second[0], abs=tolerance)
    assert first[1] is second[1] is None or first[1] == pytest.approx(second[1], abs=tolerance)


@seeded(40)
@given(models(plain=True), st.sampled_from([0.05, 0.5]))
def test_newton_equals_brute_force(pdg, gamma):
    with np.errstate(all="ignore"):
        joint, score = brute_force(pdg, gamma)
    assume(math.isfinite(score))
    ours = ConvexPDGInference(pdg, gamma, "newton")
    assert ours.solution.status == "optimal"
    assert pdg.score(ours.query(pdg.nodes()), gamma) == pytest.approx(ours.inconsistency(), abs=1e-9)
    assert ours.inconsistency() <= score + 1e-9
    # BFGS can stall at a rare state. By strong convexity, its score shows how near it has come.
    reach = math.sqrt(max(score - ours.inconsistency(), 0) / gamma) + 1e-6
    assert ours.query(pdg.nodes()).values == pytest.approx(joint, abs=reach)


@seeded(40)
@given(models(), GAMMAS)
def test_newton_equals_the_cone_programs(pdg, gamma):
    newton, cone = (ConvexPDGInference(pdg, gamma, solver) for solver in ("newton", "CLARABEL"))
    assert cone.inconsistency() == pytest.approx(newton.inconsistency(), abs=1e-3)
    assert_agree(solved(pdg, gamma, solver="newton"), solved(pdg, gamma, solver="CLARABEL"), 1e-3)


@seeded(100)
@given(models(), GAMMAS)
def test_presolve_and_the_tree_change_nothing(pdg, gamma):
    assert_agree(solved(pdg, gamma), solved(pdg, gamma, presolve=False))
    assert_agree(solved(pdg, gamma), solved(pdg, gamma, presolve=False, junction_tree="joint"))


@seeded(100)
@given(models(), GAMMAS, st.randoms(use_true_random=False))
def test_names_and_orders_change_nothing(pdg, gamma, random):
    def shuffled(items):
        return random.sample(list(items), len(items))

    orders = {variable: shuffled(states) for variable, states in pdg.states.items()}
    other = graph({f"v{v}": [f"s{state}" for state in orders[v]] for v in shuffled(orders)})
    for arc in shuffled(pdg.arcs):
        scope, sources, targets = arc.targets + arc.sources, shuffled(arc.sources), shuffled(arc.targets)
        table = arc.values.reshape([len(orders[v]) for v in scope])[np.ix_(*(orders[v] for v in scope))]
        table = table.transpose([scope.index(v) for v in targets + sources]).reshape(arc.values.shape)
        other.add_arc([f"v{v}" for v in sources], [f"v{v}" for v in targets], table, arc.alpha, arc.beta)
    score, joint = solved(pdg, gamma)
    expected = score, None if joint is None else joint[np.ix_(*orders.values())]
    assert_agree(solved(other, gamma, [f"v{v}" for v in orders]), expected)


@seeded(100)
@given(models(), GAMMAS, st.booleans())
def test_an_arc_equals_two_of_half_its_weights(pdg, gamma, presolve):
    arc, split = pdg.arcs[0], pdg.copy()
    split.set_weights(arc.name, alpha=arc.alpha / 2, beta=arc.beta / 2)
    split.add_arc(list(arc.sources), list(arc.targets), arc.values, arc.alpha / 2, arc.beta / 2)
    assert_agree(solved(split, gamma, presolve=presolve), solved(pdg, gamma))


@seeded(100)
@given(models())
def test_an_arc_never_lowers_the_inconsistency(pdg):
    fewer = pdg.copy()
    fewer.remove_arc(pdg.arcs[0].name)
    less, more = (ConvexPDGInference(model, 0).solution for model in (fewer, pdg))
    assert less.inconsistency - less.gap <= more.inconsistency + more.gap + 1e-12


@seeded(150)
@given(models(), GAMMAS, st.integers(1, 15))
def test_the_gap_bounds_the_error_however_early_the_solve_stops(pdg, gamma, steps):
    score, joint = solved(pdg, gamma)
    assume(joint is not None)
    infer = ConvexPDGInference(pdg, gamma, "newton", max_iterations=steps)
    early = infer.solution
    assert abs(early.inconsistency - score) <= early.gap + 1e-6
    if early.error_is_bound or early.status == "optimal":
        assert np.abs(infer.query(pdg.nodes()).values - joint).max() <= early.error + 1e-6


@st.composite
def networks(draw):
    return random_network(
        draw(st.integers(0, 10_000)), draw(st.integers(2, 5)), zeros=draw(st.sampled_from([0, 0.3]))
    )


@seeded(60)
@given(networks(), st.sampled_from(["auto", math.inf]), st.data())
def test_soft_marginals_rule_out_no_state_that_a_network_allows(pdg, gamma, data):
    allowed = product_of(pdg) > 0
    for variable in data.draw(st.lists(st.sampled_from(pdg.nodes()), min_size=1, max_size=4)):
        size = pdg.get_cardinality(variable)
        counts = np.array(data.draw(st.lists(st.integers(1, 50), min_size=size, max_size=size)))
        pdg.add_marginal(variable, counts / counts.sum(), beta=data.draw(st.sampled_from([0.1, 1, 10, 1000])))
    infer = ConvexPDGInference(pdg, gamma)
    assert infer.solution.status != "inaccurate"
    assert np.array_equal(infer.query(pdg.nodes()).values > 0, allowed)


@seeded(60)
@given(networks(), st.sampled_from(["auto", math.inf]), st.sampled_from([0.1, 5, math.inf]), st.data())
def test_a_networks_own_marginal_changes_nothing(pdg, gamma, beta, data):
    joint, variable = product_of(pdg), data.draw(st.sampled_from(pdg.nodes()))
    pdg.add_marginal(variable, marginal(joint, [variable]), beta=beta)
    infer = ConvexPDGInference(pdg, gamma)
    assert (infer.solution.status, infer.inconsistency()) == ("optimal", pytest.approx(0, abs=1e-9))
    assert infer.query(pdg.nodes()).values == pytest.approx(joint, abs=1e-9)


SAMPLES = [
    "version-1.json",
    "version-2.json",
    "clean.bif",
    "default-row.bif",
    "leak.csv",
    "leak-spreadsheet.csv",
]
SAMPLES += ["pump.net", "pump.xdsl", "pump.xmlbif", "pump.uai"]
PIECES = [
    *"\"'{}[]()<>,;|#%=-.\n\r\t\0 019é",
    "1e999",
    "1e-999",
    "9" * 400,
    "nan",
    "null",
    "true",
    "[]",
    "{}",
    "//",
    "/*",
]


@st.composite
def mutations(draw):
    name = draw(st.sampled_from(SAMPLES))
    data = (INPUTS / name).read_bytes()
    for _ in range(draw(st.integers(1, 3))):
        start, other = (draw(st.integers(0, len(data))) for _ in range(2))
        lengths = st.sampled_from([0, 1, 2, 3, 4, 6, 12, 40])
        copied = st.builds(lambda length, text=data[other:]: text[:length], lengths)
        piece = draw(st.sampled_from(PIECES).map(str.encode) | copied | st.binary(max_size=2))
        data = data[:start] + piece + data[start + draw(lengths) :]
    return name, data


@seeded(1500)
@given(mutations())
def test_a_damaged_file_gives_a_valid_model_or_our_own_error(tmp_path_factory, mutation):
    path = tmp_path_factory.getbasetemp() / mutation[0]
    path.write_bytes(mutation[1])
    pdg = ProbabilisticDependencyGraph()
    with contextlib.suppress(PDGError):
        pdg = ProbabilisticDependencyGraph.load(path)
    for arc in pdg.arcs:
        sizes = [math.prod(map(pdg.get_cardinality, side)) for side in (arc.targets, arc.sources)]
        stated = arc.values[:, ~arc.silent]
        assert list(arc.values.shape) == sizes
        assert (stated >= 0).all()
        assert stated.sum(axis=0) == pytest.approx(1, abs=1e-12)


@seeded(60)
@given(
    models(),
    st.sampled_from([0, "0+", 0.05, "auto"]),
    st.sampled_from([1, 3, None]),
    st.sampled_from([3, 60]),
    st.booleans(),
)
def test_the_two_bounds_of_a_mixture_hold_the_inconsistency(pdg, gamma, components, steps, splits):
    """However poor the mixture, and however narrow the sub-models."""
    exact = ConvexPDGInference(pdg, gamma).solution
    assume(exact.status in ("optimal", "infeasible"))
    infer = ConvexPDGInference(pdg, gamma, "mixture", n_components=components, max_iterations=steps)
    budget = (
        Budget(newton_work=0, scaling_entries=0, cluster_entries=6, bucket_entries=4) if splits else Budget()
    )
    with mock.patch.object(prepared, "lower_bound", functools.partial(lower_bound, budget=budget)):
        solution = infer.solution
    assert solution.status == "approximate" or exact.status == solution.status == "infeasible"
    assert solution.lower_bound - 2e-6 <= exact.inconsistency <= solution.inconsistency + 2e-6
    if math.isfinite(solution.inconsistency):
        assert solution.inconsistency - solution.gap == pytest.approx(solution.lower_bound)
