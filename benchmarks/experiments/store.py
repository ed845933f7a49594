"""A file of results that survives interruption: a line of settings, then a line of JSON for each run."""

import json
from pathlib import Path

from benchmarks.experiments.isolation import Record


class OtherSettingsError(Exception):
    """The file holds results that must not be mixed with the new ones."""


def read_results(path: Path) -> tuple[Record, list[Record]]:
    """The settings, which are empty if nothing is stored, and the runs. A cut last line is left out."""
    lines = [json.loads(line) for line in _whole_lines(path).splitlines()]
    return (lines[0], lines[1:]) if lines else ({}, [])


def resume(path: Path, settings: Record) -> list[Record]:
    """Make the file ready for `append`, and return the runs that it holds."""
    stored, runs = read_results(path)
    wanted = json.loads(json.dumps(settings))
    if stored and stored != wanted:
        names = [name for name in stored | wanted if stored.get(name) != wanted.get(name)]
        changes = "; ".join(f"{name} is {stored.get(name)}, not {wanted.get(name)}" for name in names)
        raise OtherSettingsError(f"{path} has other settings: {changes}. Choose another --output.")
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("ab") as file:
        file.truncate(len(_whole_lines(path)))
    if not stored:
        append(path, settings)
    return runs


def append(path: Path, record: Record) -> None:
    with path.open("a") as file:
        file.write(json.dumps(record) + "\n")


def _whole_lines(path: Path) -> bytes:
    content = path.read_bytes() if path.exists() else b""
    return content[: content.rfind(b"\n") + 1]
