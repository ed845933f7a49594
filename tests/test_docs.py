"""The example and the manual's snippets run, and the README shows what the example prints."""

import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in (ROOT / "docs").glob("*.md"))]


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", text(page), re.DOTALL)


def test_the_readme_shows_the_output_of_the_example(capsys):
    names = runpy.run_path(str(ROOT / "examples" / "alarm.py"))
    *printed, gap_line = capsys.readouterr().out.splitlines()
    assert printed == blocks("README.md", "text")[0].splitlines()[:-1]
    assert gap_line.endswith("(solver: newton)")
    assert names["infer"].solution.gap < 1e-9


@pytest.mark.filterwarnings("ignore::pgmpy_pdg.LocalMinimumWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_snippets_run(page, capsys):
    exec("\n".join(blocks(page, "python")), {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(page)):
        path = (ROOT / page).parent / target if target else ROOT / page
        assert path.exists()
        if anchor:
            headings = re.findall("^#+ (.*)", text(path), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in headings]
