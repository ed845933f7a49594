"""Parse the command line, and turn each mistake into one line. Nothing slow is imported before that."""

import argparse
import contextlib
import functools
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from pgmpy_pdg._cli.file_options import OPTION_NAMES
from pgmpy_pdg._cli.output import with_flags
from pgmpy_pdg._errors import PDGError, TooLargeError

_PROGRAM = "pgmpy-pdg"
_LIMITS = ("memory_limit", "time_limit", "file_bytes", "nesting", "table_entries")
# As a shell reports them: 128 and the number of the signal.
_EXIT_ON_INTERRUPT, _EXIT_ON_BROKEN_PIPE = 130, 141


class _Parser(argparse.ArgumentParser):
    """An argument parser whose errors take one line, as the command's others do."""

    def error(self, message: str) -> NoReturn:
        _tell("error", f"{message} (see {self.prog} --help)")
        sys.exit(2)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            from pgmpy_pdg._cli import commands

            _print(getattr(commands, arguments.command)(arguments))
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _EXIT_ON_BROKEN_PIPE
    except OSError as error:
        _tell("error", f"{error.filename}: {error.strerror}." if error.filename else error)
        return 1
    except (PDGError, ImportError, MemoryError) as error:
        message = str(error) or "The memory ran out."
        names_flags = isinstance(error, TooLargeError) or 'solver="mixture"' in message
        _tell("error", with_flags(message) if names_flags else message)
        return 1
    except KeyboardInterrupt:
        return _EXIT_ON_INTERRUPT
    return 0


def _print(output: str | bytes) -> None:
    if isinstance(output, bytes):
        if hasattr(sys.stdout, "buffer"):
            sys.stdout.buffer.write(output)
        else:
            sys.stdout.write(output.decode())
        sys.stdout.flush()
    elif output:
        encoding = sys.stdout.encoding or "utf-8"
        print(output.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def _tell(kind: str, message: object) -> None:
    print(f"{_PROGRAM}: {kind}: {' '.join(str(message).splitlines())}", file=sys.stderr)


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    _tell("warning", message)


def _gamma(text: str) -> float | str:
    if text in ("0+", "auto"):
        return text
    with contextlib.suppress(ValueError):
        if float(text) >= 0:
            return float(text)
    raise argparse.ArgumentTypeError(f"must be auto, inf, 0+ or a number >= 0, not {text!r}")


def _weights(text: str) -> list[float]:
    with contextlib.suppress(ValueError):
        return [float(weight) for weight in text.split(",")]
    raise argparse.ArgumentTypeError(f"must be numbers with commas between them, such as 2,1, not {text!r}")


def _named_number(text: str, names: Sequence[str] = ()) -> tuple[str, float]:
    name, _, number = text.rpartition("=")
    with contextlib.suppress(ValueError):
        if name in names or (name and not names):
            return name, float(number)
    choices = f" with one of {', '.join(names)}" if names else ""
    raise argparse.ArgumentTypeError(f"must be NAME=N{choices}, not {text!r}")


def _bounds(text: str) -> tuple[float | None, float | None]:
    with contextlib.suppress(ValueError):
        low, high = (float(part) if part.strip() else None for part in text.split(","))
        return low, high
    raise argparse.ArgumentTypeError(f"must be LOW,HIGH, of which one may be left out, not {text!r}")


def _add_file_options(parser: argparse.ArgumentParser, limits: Sequence[str]) -> None:
    parser.add_argument("--encoding", metavar="NAME", help="the files' code page, if not the Western one")
    parser.add_argument(
        "--limit",
        type=functools.partial(_named_number, names=limits),
        action="append",
        default=[],
        metavar="NAME=N",
        help=f"set one of {', '.join(limits)}",
    )


def _add_solver_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--solver",
        metavar="NAME",
        help="auto (the default), newton, a cone solver such as CLARABEL, or mixture, which approximates a "
        "model that is too wide for the others",
    )
    parser.add_argument("--components", type=int, metavar="N", help="how many components the mixture has")
    parser.add_argument("--seed", type=int, metavar="N", help="the seed of the solver's random choices")


def _add_raking_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "records", metavar="RECORDS", help="a CSV file or a workbook, with a row per respondent"
    )
    parser.add_argument(
        "margins",
        nargs="*",
        metavar="MARGINS",
        help="a sheet with the columns variable, category and share or count; or one margin as a table",
    )
    parser.add_argument("-o", "--output", metavar="FILE", help=".csv or .tsv (default: print the rows)")
    parser.add_argument("--name", metavar="COLUMN", help="the heading of the new column (default: weight)")
    parser.add_argument("--weight", metavar="COLUMN", help="the column of base weights")
    parser.add_argument(
        "--bounds", type=_bounds, metavar="LOW,HIGH", help="the lowest and the highest weight"
    )
    for option, purpose in [
        ("--mean", "the mean of a numeric column"),
        ("--total", "the total of a numeric column"),
        ("--beta", "the confidence in a margin, mean or total that is not exact"),
    ]:
        parser.add_argument(
            option,
            type=_named_number,
            action="append",
            default=[],
            metavar="NAME=N",
            help=f"{purpose}; can be repeated",
        )
    parser.add_argument("--population", type=float, metavar="N", help="what the weights add up to")
    parser.add_argument("--negative", choices=["project"], help="take counts that noise has made negative")
    parser.add_argument("--json", action="store_true", help="print the report as JSON")
    _add_file_options(parser, ("file_bytes", "table_entries"))


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog=_PROGRAM, description="Reconcile probability tables that overlap, cycle and conflict."
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, *, prints: bool) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.")
        sub.add_argument(
            "models",
            nargs="+",
            metavar="MODEL",
            help="a file or a bnlearn name; several are united. Options for one of them follow it after "
            "colons, as in counts.csv:targets=A,B:alpha=0:beta=count or margins.csv:exact. They are "
            + OPTION_NAMES,
        )
        _add_file_options(sub, _LIMITS)
        sub.add_argument("--pool", action="store_true", help="pool the models, so that structure counts once")
        sub.add_argument(
            "--weights", type=_weights, metavar="W,W", help="pool the models with these weights, one for each"
        )
        sub.add_argument(
            "--gamma",
            type=_gamma,
            metavar="G",
            help="the weight of structure: auto stays near the graph, inf keeps it, 0+ lets it give way "
            "(default: the model's, or else 0+)",
        )
        if prints:
            sub.add_argument("--json", action="store_true", help="print JSON")
        return sub

    query = command("query", "print the marginals of some variables", prints=True)
    query.add_argument(
        "-v", "--variable", action="append", required=True, metavar="VAR", help="can be repeated"
    )
    query.add_argument(
        "-e", "--evidence", action="append", default=[], metavar="VAR=STATE", help="can be repeated"
    )
    conflicts = command("conflicts", "print each arc's share of the inconsistency", prints=True)
    conflicts.add_argument("--arc", metavar="NAME", help="print this arc's table beside what was concluded")
    draw = command("draw", "draw the graph, with its conflicts in colour", prints=False)
    draw.add_argument("-o", "--output", metavar="FILE", help=".png, .svg, .pdf or .dot (default: print DOT)")
    draw.add_argument("--plain", action="store_true", help="do not solve, and use no colour")
    for solving in (query, conflicts, draw):
        _add_solver_options(solving)
    convert = command("convert", "save the model in another format", prints=False)
    convert.add_argument(
        "-o",
        "--output",
        required=True,
        metavar="FILE",
        help=".json, .bif, .xmlbif, .net, .xdsl, .uai or .csv, and optionally .gz",
    )
    command("info", "list the variables and the arcs, and what a solve would cost", prints=True)
    _add_raking_options(
        commands.add_parser(
            "rake",
            help="weight records to known margins",
            description="Write the records with weights that meet the margins, and name any that clash.",
        )
    )
    commands.add_parser(
        "compile",
        help="compile the solver now, so that no later run waits for that",
        description="Compile the solver into Numba's cache, so that no later run waits for that.",
    )
    return parser
