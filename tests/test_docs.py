"""The example and the manual's snippets run, and the README shows what the example prints."""

import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def test_the_readme_shows_the_output_of_the_example(capsys):
    names = runpy.run_path(str(ROOT / "examples" / "alarm.py"))
    *printed, gap_line = capsys.readouterr().out.splitlines()
    assert printed == blocks("README.md", "text")[0].splitlines()[:-1]
    assert gap_line.endswith("(solver: newton)")
    assert names["infer"].solution.gap < 1e-9


@pytest.mark.parametrize("page", ["README.md", "docs/model.md", "docs/inference.md"])
def test_snippets_run(page, capsys):
    exec("\n".join(blocks(page, "python")), {})
    assert capsys.readouterr().out
