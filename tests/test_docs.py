"""The examples and the manual's snippets and commands run, and print what the manual shows."""

import ast
import inspect
import logging
import math
import re
import runpy
import shlex
import textwrap
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pgmpy_pdg
from pgmpy_pdg import ConvexPDGInference, ProbabilisticDependencyGraph
from pgmpy_pdg._cli.main import main
from tests.checkout import ROOT

PAGES = ["README.md", *sorted(path.relative_to(ROOT).as_posix() for path in ROOT.glob("docs/**/*.md"))]
EXAMPLES = sorted(path.stem for path in (ROOT / "examples").glob("*.py"))


@pytest.fixture
def printed_warnings(caplog):
    """Print each warning as the manual shows it, so that one which it does not show is a wrong output."""

    def show(message, category, *_):
        print(textwrap.fill(f"{category.__name__}: {message}", 110, break_on_hyphens=False))

    with warnings.catch_warnings():
        warnings.simplefilter("always")
        # Python hides these from a user when they concern another library's code.
        for category in DeprecationWarning, PendingDeprecationWarning:
            warnings.filterwarnings("ignore", category=category, module=r"(?!pgmpy_pdg|__main__)")
        warnings.showwarning = show
        yield
    # pgmpy warns through its logger.
    logged = [record for record in caplog.get_records("call") if record.levelno >= logging.WARNING]
    assert not [record.getMessage() for record in logged if record.name.startswith("pgmpy")]


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", text(page), re.DOTALL)


def example(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")


@pytest.mark.usefixtures("printed_warnings")
@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_gives_no_warning(name, capsys):
    example(name)
    printed = capsys.readouterr()
    assert "Warning: " not in printed.out
    assert not printed.err


@pytest.mark.parametrize("page", ["README.md", "docs/index.md", "docs/tutorial.md"])
def test_the_first_pages_show_no_warning(page):
    assert "Warning: " not in "".join(blocks(page, "text"))


def test_the_readme_shows_the_output_of_the_example(capsys):
    names = example("alarm")
    assert [capsys.readouterr().out] == blocks("README.md", "text")
    assert names["infer"].solution.solver == "newton"
    assert names["infer"].solution.gap < 1e-9
    network = ConvexPDGInference(ProbabilisticDependencyGraph.from_bnlearn("alarm"))
    before = network.query(["HYPOVOLEMIA"], {"BP": "LOW"}).get_value(HYPOVOLEMIA="TRUE")
    assert f"which was {before:.3f}" in text("README.md")


def test_the_readmes_example_and_its_output_are_in_its_first_25_lines():
    assert text("README.md").splitlines()[:25].count("```") == 2


def test_the_readme_shows_the_code_of_the_example():
    _docstring, code = text("examples/alarm.py").split("\n\n", 1)
    assert blocks("README.md", "python") == [code]


def test_ci_finds_the_readmes_test_command_which_compiles_once_and_then_uses_every_core():
    (pattern,) = re.findall(r"grep -m 1 '(.*)' README.md", text(".ci/run"))
    (command,) = [block for block in blocks("README.md", "sh") if re.match(pattern, block)]
    *_, installing, compiling, testing = command.strip().split(" && ")
    assert installing.endswith('".[test]"')
    assert commands_in(compiling) == ["compile"]
    assert " -m pytest -n auto" in testing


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
    assert names["young"] == pytest.approx(odds / (1 + odds), abs=1e-3)


def test_the_planted_table_ranks_first():
    names = example("planted_table")
    assert names["suspects"]["arc"].iloc[0] == names["planted"]


def commands_in(script):
    return re.findall(r"^\S*pgmpy-pdg (.*)", script, re.MULTILINE)


def commands(page):
    return commands_in("".join(blocks(page, "sh")))


@pytest.mark.usefixtures("printed_warnings")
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


def words_by_line(output):
    """Versions of pandas pad their columns differently."""
    return [line.split() for line in output.splitlines()]


@pytest.mark.usefixtures("printed_warnings")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python") or blocks(page, "text")])
def test_each_output_is_that_of_the_block_above_it(page, capsys, tmp_path, monkeypatch):
    """A snippet must show all that it prints, warnings too. A command may omit its output, but not warn."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "120")  # pandas and pgmpy cut their tables to the terminal's width.
    plt.switch_backend("agg")
    names, checked = {"__name__": "__main__"}, []
    pattern = r"```(python|sh)\n(.*?)```(?:\n\n```text\n(.*?)```)?"
    for language, code, shown in re.findall(pattern, text(page), re.DOTALL):
        if language == "python":
            exec(code, names)
        else:
            assert not any(main(shlex.split(command)) for command in commands_in(code))
        printed, complaints = capsys.readouterr()
        assert not complaints, code
        if shown or language == "python":
            assert words_by_line(printed) == words_by_line(shown), code
        if shown:
            checked.append(shown)
    plt.close("all")
    assert checked == blocks(page, "text")


def conditionals(infer):
    """P(one state | another) for each two variables, with a row for each condition."""
    states, rows = infer.model.states, {}
    for variable in states:
        others = [other for other in states if other != variable]
        for state in states[variable]:
            answers = infer.query(others, {variable: state}, joint=False)
            rows[variable, state] = {
                (other, value): answers[other].get_value(**{other: value})
                for other in others
                for value in states[other]
            }
    return pd.DataFrame(rows).T


def assert_plausible(infer, name):
    """No conditional is far from the network's, and whatever the network can produce can be predicted on."""
    network = ConvexPDGInference(ProbabilisticDependencyGraph.from_bnlearn(name))
    ours, theirs = conditionals(infer).to_numpy(), conditionals(network).to_numpy()
    assert ((ours > 0) == (theirs > 0)).all()
    ratios = ours[theirs > 0] / theirs[theirs > 0]
    # The added tables themselves ask for up to 2.6 times the network's probabilities.
    assert 1 / 4 < ratios.min() <= ratios.max() < 4
    samples = network.simulate(500, seed=0)
    assert infer.predict(samples.iloc[:, :-1]).notna().all(axis=None)


def test_the_readmes_model_is_plausible():
    names = example("alarm")
    assert_plausible(names["infer"], "alarm")
    for infer, share in (names["infer"], 0.2), (ConvexPDGInference(names["pdg"], "0+"), 0):
        answer = infer.query(["HYPOVOLEMIA"], {"LVFAILURE": "TRUE"})
        assert answer.get_value(HYPOVOLEMIA="TRUE") == pytest.approx(share, abs=0.01)


def test_the_tutorials_models_are_plausible(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(blocks("docs/tutorial.md", "python")), names)
    revised = ConvexPDGInference(ProbabilisticDependencyGraph.from_bayesian_network(names["revised"]))
    for infer in names["infer"], revised:
        assert_plausible(infer, "asia")
        assert 0.5 < infer.query(["bronc"], {"lung": "yes"}).get_value(bronc="yes") < 0.75
    assert names["pdg"].get_state_probability({"lung": "yes", "bronc": "yes"}, gamma="0+") == 0


def rain(*chances):
    pdg = ProbabilisticDependencyGraph()
    for chance in chances:
        pdg.add_marginal("Rain", {"yes": chance, "no": 1 - chance})
    return pdg


def test_the_charges_that_are_worked_by_hand():
    rows = re.findall(r"^\| (0\.\d.*) \|$", text("docs/concepts.md").replace("*", ""), re.MULTILINE)
    assert len(rows) == 5
    for row in rows:
        chance, *charges = map(float, row.split("|"))
        guess = ConvexPDGInference(rain(chance)).query(["Rain"])
        scores = [pdg.observational_incompatibility(guess) for pdg in (rain(0.5), rain(0.9), rain(0.5, 0.9))]
        assert charges == pytest.approx(scores, abs=5e-4)


@pytest.mark.parametrize("gamma", ["0+", "auto", math.inf])
def test_a_charge_bounds_how_far_its_table_moved(gamma):
    pdg = ProbabilisticDependencyGraph.from_bnlearn("asia")
    pdg.add_marginal("xray", {"yes": 0.3}, beta=2)
    pdg.add_marginal("dysp", {"yes": 0.6}, beta=5)
    infer, fractions = ConvexPDGInference(pdg, gamma), []
    for row in infer.conflicts().query("inconsistency > 1e-6").itertuples():
        cells = infer.conflicts(row.arc)
        moved = (cells["source_probability"] * (cells["concluded"] - cells["asserted"]).abs()).sum() / 2
        fractions.append(moved / math.sqrt(row.inconsistency / (2 * row.beta)))
    assert 0.9 < max(fractions) <= 1


def test_the_inconsistency_of_an_observation_is_its_surprise():
    pdg = ProbabilisticDependencyGraph.from_bnlearn("asia")
    probability = pdg.get_state_probability({"xray": "yes"})
    pdg.add_observation("xray", "yes")
    assert ConvexPDGInference(pdg, "auto").inconsistency() == pytest.approx(-math.log(probability))


@pytest.mark.parametrize("population", [[0.3, 0.7], [0.1, 0.2, 0.3, 0.4]])
def test_two_samples_of_one_population_conflict_as_chi_squared(population):
    rng, doubled = np.random.default_rng(0), []
    for _ in range(300):
        pdg = ProbabilisticDependencyGraph()
        for size in 500, 2000:
            counts = pd.Series(rng.multinomial(size, population), name="count").rename_axis("X")
            pdg.add_table(counts, alpha=0, beta="count")
        doubled.append(2 * ConvexPDGInference(pdg).inconsistency())
    assert stats.kstest(doubled, stats.chi2(len(population) - 1).cdf).pvalue > 0.001


OWNERS = {
    "pdg": [ProbabilisticDependencyGraph],
    "infer": [ConvexPDGInference],
    "": [pgmpy_pdg, ProbabilisticDependencyGraph, ConvexPDGInference],
}


def shown_calls(prose):
    """Each `name(...)` of ours in the text: its arguments, and the signatures that it may refer to."""
    for owner, name, arguments in re.findall(r"`(?:(pdg|infer)\.)?(\w+)\(([^`]*)\)`", prose):
        functions = [getattr(holder, name) for holder in OWNERS[owner] if hasattr(holder, name)]
        assert functions or not owner, f"{owner}.{name} does not exist"
        if functions and arguments.isascii():  # `score(μ)` is a formula.
            yield name, arguments, [bare_signature(function) for function in functions]


def bare_signature(function):
    parameters = inspect.signature(function).parameters.values()
    return inspect.Signature([p.replace(annotation=p.empty) for p in parameters if p.name != "self"])


def accepts(signature, arguments):
    call = ast.parse(f"f({arguments})", mode="eval").body
    try:
        signature.bind(*call.args, **{keyword.arg: None for keyword in call.keywords})
    except TypeError:
        return False
    return True


FIRST_CELL = re.compile(r"^\|[^|]*", re.MULTILINE)


def test_a_call_that_heads_a_row_is_the_whole_signature():
    calls = list(shown_calls("\n".join(cell for page in PAGES for cell in FIRST_CELL.findall(text(page)))))
    assert {"query", "simulate", "sweep_gamma"} <= {name for name, _, _ in calls}
    for name, arguments, signatures in calls:
        assert f"({arguments})".replace('"', "'") in map(str, signatures), name


def test_every_other_call_in_the_text_is_valid():
    calls = list(shown_calls("\n".join(FIRST_CELL.sub("", text(page)) for page in PAGES)))
    assert calls
    for name, arguments, signatures in calls:
        assert any(accepts(signature, arguments) for signature in signatures), f"{name}({arguments})"


def test_the_table_of_options_is_that_of_the_engine():
    section = text("docs/inference.md").split("## Options")[1].split("\n## ")[0]
    shown = re.findall(r"`(\w+)`", "".join(FIRST_CELL.findall(section)))
    assert ["model", *shown] == list(inspect.signature(ConvexPDGInference).parameters)


@pytest.mark.parametrize("extension", ["json", "csv"])
def test_the_sample_files_are_as_they_would_be_saved(extension, tmp_path):
    (sample,), path = blocks("docs/files.md", extension), tmp_path / f"sample.{extension}"
    path.write_text(sample)
    pgmpy_pdg.ProbabilisticDependencyGraph.load(path).save(path)
    assert path.read_text() == sample


def test_the_first_page_lists_the_pages_of_the_menu_in_its_order():
    listed = re.findall(r"\]\((.*?)\)", text("docs/index.md").split("## All the pages")[1])
    assert ["index.md", *listed] == re.findall(r"- ([\w-]+\.md)", text("mkdocs.yml"))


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
