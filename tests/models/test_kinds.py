"""A kind of table is a type. Other code asks the kind to do a thing, and does not test which it is."""

import ast
import dataclasses
import pickle

import pandas as pd
import pytest

from pgmpy_pdg import Arc, ProbabilisticDependencyGraph
from pgmpy_pdg._models.arc import KINDS
from pgmpy_pdg._models.store import arc_of
from pgmpy_pdg._models.tables import Conditional
from pgmpy_pdg._pipeline.arc_terms import _TERM_BY_KIND
from pgmpy_pdg._readwrite.json_tables import FORMS
from tests.checkout import PACKAGE

MAY_KNOW_KINDS = {
    # The kinds, and each wing's one table of them.
    "_models/arc.py",
    "_models/observed_rows.py",
    "_models/partial.py",
    "_pipeline/arc_terms.py",
    "_readwrite/json_tables.py",
    # The tests' reference, which shares no code with the kinds.
    "_models/scoring.py",
    # What makes or serves just one kind.
    "_api/engine.py",
    "_raking/job.py",
    "_tables/record_tables.py",
}
# Objects that are no tables, and have an attribute of the same name.
NAMESAKES = {"arguments", "budget", "draft", "heading", "reading", "self"}


def knows_a_kind(code):
    names, fields = {kind.__name__ for kind in KINDS}, {kind.field for kind in KINDS}
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.alias) and node.name in names:
            return True
        if isinstance(node, ast.Attribute) and node.attr in fields | names:
            owner = ast.unparse(node.value).rpartition(".")[2].lstrip("_")
            if owner not in NAMESAKES:
                return True
    return False


def test_few_files_name_a_kind_or_read_its_field():
    knowing = {
        p.relative_to(PACKAGE).as_posix() for p in PACKAGE.rglob("*.py") if knows_a_kind(p.read_bytes())
    }
    assert "_models/scoring.py" in knowing
    assert knowing - MAY_KNOW_KINDS == set()


@pytest.mark.parametrize("code", ["arc.records is None", "arcs[0].groups", "from x import PartialTable"])
def test_a_planted_test_of_a_kind_is_found(code):
    assert knows_a_kind(code)


def test_every_kind_has_its_field_its_term_and_its_json():
    assert set(Conditional.__subclasses__()) == set(KINDS)
    assert set(_TERM_BY_KIND) == set(FORMS) == {Conditional, *KINDS}
    assert {kind.field for kind in KINDS} <= {field.name for field in dataclasses.fields(Arc)}
    assert all(kind.description for kind in KINDS)


@pytest.fixture
def arcs():
    """An arc of each kind."""
    pdg = ProbabilisticDependencyGraph()
    pdg.add_marginal("A", {"x": 2, "y": 3, "z": 5})
    pdg.add_marginal("A", {"x": 0.4})
    pdg.add_records(pd.DataFrame({"A": ["x", "z", "z"]}))
    return pdg.arcs


def test_an_arc_and_its_table_lose_nothing_of_each_other(arcs):
    assert [type(arc._table) for arc in arcs] == [Conditional, *KINDS]
    for arc in arcs:
        again = arc_of(arc._table, arc.name, arc.alpha, arc.beta)
        assert (again, again.counted) == (arc, arc.counted)
        assert type(pickle.loads(pickle.dumps(arc))._table) is type(arc._table)


def test_the_kind_follows_a_field_that_is_replaced(arcs):
    for arc, kind in zip(arcs[1:], KINDS, strict=True):
        assert type(dataclasses.replace(arc, beta=2.0)._table) is kind
        plain = dataclasses.replace(arc, **{kind.field: None})
        assert plain._table.is_plain
        assert plain != arc
