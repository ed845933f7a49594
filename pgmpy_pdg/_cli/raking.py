"""The command `rake`."""

from argparse import Namespace
from collections.abc import Hashable, Iterator
from typing import Any

import pandas as pd

from pgmpy_pdg._api.raking import rake
from pgmpy_pdg._cli.output import as_json, columns, shown
from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._raking.result import Raking
from pgmpy_pdg._readwrite.margins_file import Margins, read_margins_file
from pgmpy_pdg._readwrite.records_file import RecordsFile, output_extension, read_records_file


def run(arguments: Namespace) -> str | bytes:
    if arguments.output is not None:
        output_extension(arguments.output)
    elif arguments.json:
        raise InvalidInputError("--json prints the report, so the rows need a file: give --output.")
    records = read_records_file(arguments.records, arguments.encoding)
    heading = arguments.name or ("raked_weight" if "weight" in records.headings else "weight")
    if heading in records.headings:
        raise InvalidInputError(f"The records have a column {heading!r} already. Choose another with --name.")
    margins: Margins = {}
    for path in arguments.margins:
        for key, numbers in read_margins_file(path, arguments.encoding, records.headings).items():
            if margins.setdefault(key, numbers) is not numbers:
                raise InvalidInputError(f"{path}: An earlier file has a margin of {key!r} too.")
    means, totals = dict(arguments.mean), dict(arguments.total)
    keys = {":".join(map(str, key)) if isinstance(key, tuple) else key: key for key in margins}
    frame = _frame(records, margins, [*means, *totals])
    records.require_no_total(frame)
    result = rake(
        frame,
        margins,
        arguments.weight and records.numbers(arguments.weight),
        means,
        arguments.bounds,
        totals=totals,
        population=arguments.population,
        beta={keys.get(name, name): beta for name, beta in arguments.beta},
        negative=arguments.negative,
    )
    if arguments.output is None:
        return records.text_with(heading, result.weights).encode()
    records.save_with(heading, result.weights, arguments.output)
    return _report(result, arguments.json)


def _frame(records: RecordsFile, margins: Margins, numeric: list[str]) -> pd.DataFrame:
    named: dict[Hashable, set[str]] = {}
    for key, numbers in margins.items():
        for column in key if isinstance(key, tuple) else [key]:
            named.setdefault(column, set()).update(_texts(tuple(numbers)))
    states = {column: records.states(str(column), categories) for column, categories in named.items()}
    return pd.DataFrame(states | {column: records.numbers(column) for column in numeric}, records.cells.index)


def _texts(label: Any) -> Iterator[str]:
    if isinstance(label, tuple):
        for part in label:
            yield from _texts(part)
    else:
        yield label


def _report(result: Raking, is_json: bool) -> str:
    table = result.margins
    figures = {"effective_sample_size": result.effective_sample_size, "design_effect": result.design_effect}
    if is_json:
        frames = {"margins": table.to_dict("records"), "conflicts": result.conflicts.to_dict("records")}
        return as_json(frames | {"clashes": result.clashes} | figures)
    rows = [
        [margin, _written(category, ":" if " × " in margin else "|"), *map(shown, numbers)]
        for margin, category, *numbers in table.itertuples(index=False)
    ]
    summary = (f"{name.replace('_', ' ')}: {shown(value)}" for name, value in figures.items())
    return "\n".join([columns(list(table.columns), rows), "", *summary])


def _written(label: Any, separator: str) -> str:
    """A category as a sheet of margins has it."""
    if isinstance(label, tuple):
        return separator.join(_written(part, "|") for part in label)
    return "" if label is None else shown(label)
