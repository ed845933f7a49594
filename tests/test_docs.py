"""The examples and the manual's snippets and commands run, and print what the manual shows."""

import re
import runpy
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import pgmpy_pdg
from pgmpy_pdg._cli.main import main

ROOT = Path(__file__).parent.parent
PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in (ROOT / "docs").glob("*.md"))]


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", text(page), re.DOTALL)


def example(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))


def test_the_readme_shows_the_output_of_the_example(capsys):
    names = example("alarm")
    *printed, gap_line = capsys.readouterr().out.splitlines()
    assert printed == blocks("README.md", "text")[0].splitlines()[:-1]
    assert gap_line.endswith("(solver: newton)")
    assert names["infer"].solution.gap < 1e-9


def test_the_network_example_equals_belief_propagation():
    ours, theirs = zip(*example("network")["answers"].values(), strict=True)
    assert ours == pytest.approx(theirs)


def test_the_two_experts_conflict_only_where_they_overlap():
    shares = example("two_experts")["infer"].conflicts().set_index("arc")["share"]
    assert shares.pop("fitter: noise") == 0
    assert (shares > 0.1).all()


def test_the_cycle_has_its_stationary_marginal():
    names = example("cycle")
    first, second, third = (arc.values for arc in names["pdg"].arcs)
    stationary = np.linalg.matrix_power(third @ second @ first, 50)[:, 0]
    assert names["infer"].query(["Stress"]).values == pytest.approx(stationary, abs=1e-6)


def test_raking_settles_where_proportional_fitting_oscillates():
    names = example("raking")
    assert names["steps"][-4:] == pytest.approx([0.4, 0.5, 0.4, 0.5])
    odds = (4 / 6) ** 0.5
    assert names["infer"].get_state_probability({"Age": "young"}) == pytest.approx(
        odds / (1 + odds), abs=1e-3
    )


def test_the_planted_table_ranks_first():
    names = example("planted_table")
    assert names["suspects"]["arc"].iloc[0] == names["planted"]


def commands(page):
    return re.findall(r"^\S*pgmpy-pdg (.*)", "".join(blocks(page, "sh")), re.MULTILINE)


@pytest.mark.filterwarnings("ignore::pgmpy_pdg.LocalMinimumWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python") or commands(page)])
def test_snippets_and_commands_run(page, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    exec("\n".join(blocks(page, "python")), {})
    plt.close("all")
    if page == "docs/tutorial.md":
        assert capsys.readouterr().out.split() == "".join(blocks(page, "text")).split()
    assert not any(main(shlex.split(command)) for command in commands(page))
    assert capsys.readouterr().out


@pytest.mark.parametrize("extension", ["json", "csv"])
def test_the_sample_files_are_as_they_would_be_saved(extension, tmp_path):
    (sample,), path = blocks("docs/files.md", extension), tmp_path / f"sample.{extension}"
    path.write_text(sample)
    pgmpy_pdg.ProbabilisticDependencyGraph.load(path).save(path)
    assert path.read_text() == sample


def test_the_reference_has_every_public_name():
    assert sorted(re.findall(r"::: pgmpy_pdg\.(\w+)", text("docs/api.md"))) == sorted(pgmpy_pdg.__all__)


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(page)):
        path = (ROOT / page).parent / target if target else ROOT / page
        assert path.exists()
        if anchor:
            headings = re.findall("^#+ (.*)", text(path), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in headings]
