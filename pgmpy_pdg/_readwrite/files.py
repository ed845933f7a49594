"""Find a model's file, and choose its reader or writer."""

import contextlib
import gzip
import importlib
import os
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Protocol, cast

from pgmpy_pdg._errors import InvalidInputError, PDGError
from pgmpy_pdg._models.store import ArcStore, Model
from pgmpy_pdg._models.validation import beta_or_exact, checked_weights, converted_states
from pgmpy_pdg._readwrite.losses import require_same_model
from pgmpy_pdg._readwrite.text import decode, read_bytes, require_western
from pgmpy_pdg._support.text import listing
from pgmpy_pdg._support.warning import collecting_warnings, prefixing_warnings, warn

_ADVICE = " A .json file holds everything."
_CSV, _EXCEL = "table_formats.csv_format", "table_formats.excel"
# By name, since most of these import pgmpy or pandas, which takes seconds.
_MODULES = {
    ".json": "json_format",
    ".bif": "network_formats.bif",
    ".xmlbif": "network_formats.xmlbif",
    ".xml": "network_formats.xmlbif",
    ".bifxml": "network_formats.xmlbif",
    ".xbif": "network_formats.xmlbif",
    ".net": "network_formats.net",
    ".oobn": "network_formats.net",
    ".xdsl": "network_formats.xdsl",
    ".uai": "network_formats.uai",
    ".csv": _CSV,
    ".tsv": _CSV,
    ".xlsx": _EXCEL,
    ".xlsm": _EXCEL,
    ".xls": _EXCEL,
}
_TABLE_OPTIONS = (
    *("targets", "column", "kind", "ignore", "totals", "across", "similar_states", "pseudo_count"),
    *("state_names", "groups", "blank", "negative"),
)
_OPTIONS = {
    "network_formats.xdsl": ("reverse_parents",),
    "network_formats.uai": ("reverse_parents",),
    _CSV: _TABLE_OPTIONS,
    _EXCEL: (*_TABLE_OPTIONS, "sheet"),
}


class _Format(Protocol):
    """What the module of each format provides."""

    def read(self, contents: Any, **options: Any) -> ArcStore: ...

    def write(self, model: ArcStore, extension: str) -> str: ...


def fill_from_file(
    model: Model, alpha: Any, beta: Any, exact: bool, state_name_type: Any, **options: Any
) -> Model:
    """Give an empty model the contents of a file. The arguments are those of `load`."""
    beta = beta_or_exact(beta, exact)
    fixed_beta = None if isinstance(beta, str) and beta == "count" else beta
    checked_weights(alpha or 0, fixed_beta or 0, "The file's arcs")
    model._adopt(read_file(alpha=alpha, beta=beta, **options), alpha, fixed_beta)
    if state_name_type is not None:
        model._states = {v: converted_states(v, names, state_name_type) for v, names in model._states.items()}
    return model


def read_file(
    path: str | os.PathLike[str], encoding: str | None = None, filetype: str | None = None, **options: Any
) -> ArcStore:
    """Read a model in the format of the file's extension. Every error and warning names the file.

    The options that are None are left out, and the others must be ones that the format has a use for.
    """
    file = _as_path(path)
    file.stat()  # A missing file is a FileNotFoundError, whatever its extension.
    with naming(f"{file}: "), prefixing_warnings(f"{file}: "):
        extension = _extension(file, filetype)
        given = {name: value for name, value in options.items() if value is not None}
        weights: dict[str, Any] = {name: given.pop(name) for name in ("alpha", "beta") if name in given}
        if unknown := [name for name in given if name not in _OPTIONS.get(_MODULES[extension], ())]:
            raise InvalidInputError(f"A {extension} file has no use for {unknown[0]}=.")
        if _MODULES[extension] in (_CSV, _EXCEL):
            given |= weights
        elif isinstance(weights.get("beta"), str):
            raise InvalidInputError(f'beta="count" needs a table of counts, and not a {extension} file.')
        if _MODULES[extension] == _EXCEL:
            return _format(extension).read(read_bytes(file), **given)
        text, guessed = decode(read_bytes(file), encoding)
        model = _format(extension).read(text, **given)
        if guessed:
            states = (state for names in model.states.values() for state in names)
            require_western([*model.nodes(), *states, *(arc.name for arc in model.arcs)])
        return model


def is_workbook(path: str) -> bool:
    _as_path(path).stat()  # A missing file is a FileNotFoundError, whatever its extension.
    return table_extension(path) not in (".csv", ".tsv", None)


def table_extension(path: str, filetype: str | None = None) -> str | None:
    """The extension, if the name is that of a CSV file or a workbook."""
    try:
        extension = _extension(Path(path), filetype)
    except InvalidInputError:
        return None
    return extension if _MODULES[extension] in (_CSV, _EXCEL) else None


def write_file(model: ArcStore, path: str | os.PathLike[str], filetype: str | None = None) -> None:
    """Write a model in the format of the file's extension, if it is the same when read back."""
    file = _as_path(path)
    with naming(f"{file}: "):
        extension = _extension(file, filetype)
        model.check_model()
        if _MODULES[extension] == _EXCEL:
            raise InvalidInputError("Workbooks can only be read. Save a table as .csv, which Excel opens.")
    chosen, is_json, is_csv = _format(extension), extension == ".json", _MODULES[extension] == _CSV
    if not (is_json or is_csv):
        model = _as_in_pgmpy(model)
    with naming(f"{file}: This format cannot hold the model. ", "" if is_json else _ADVICE):
        text = chosen.write(model, extension)
        # A spreadsheet takes UTF-8 for a local code page unless it is marked.
        data = text.encode("utf-8-sig" if is_csv and not text.isascii() else "utf-8", "backslashreplace")
        with naming("It could not be read back: "), collecting_warnings():
            again = chosen.read(decode(data, None).text)
        require_same_model(model, again)
    if model.latents != again.latents:
        warn(f"{file}: This format does not mark {listing(model._latents)} as latent.{_ADVICE}", UserWarning)
    replace_file(file, gzip.compress(data, mtime=0) if file.suffix.lower() == ".gz" else data)


def replace_file(file: Path, data: bytes) -> None:
    """Write a file atomically: whatever goes wrong, it is either the old one or the whole new one."""
    target = Path(os.path.realpath(file))
    scratch = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with scratch.open("xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(file)) from None
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def _as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InvalidInputError(f"Expected the path of a file, not a {type(path).__name__}.")
    return Path(path).expanduser()


def _as_in_pgmpy(model: ArcStore) -> ArcStore:
    filled = model.copy()
    for arc in model.arcs:
        filled._insert(model._as_in_pgmpy(arc))
    return filled


def _extension(file: Path, filetype: Any) -> str:
    """The file's own extension if that names a format, as in pgmpy, and otherwise that of `filetype`."""
    named = "." + str(filetype).lower().removeprefix(".")
    if filetype is not None and named not in _MODULES:
        raise InvalidInputError(
            f"filetype must be one of {', '.join(_MODULES).replace('.', '')}, not {filetype!r}."
        )
    suffix = "." + file.name.lower().removesuffix(".gz").rpartition(".")[2]
    if suffix not in _MODULES and filetype is None:
        raise InvalidInputError(
            f"The extension must be one of {', '.join(_MODULES)}, with or without .gz. For another, name the "
            "format with filetype=."
        )
    return suffix if suffix in _MODULES else named


def _format(extension: str) -> _Format:
    return cast(_Format, importlib.import_module(f"{__package__}.{_MODULES[extension]}"))


@contextlib.contextmanager
def naming(before: str, after: str = "") -> Iterator[None]:
    try:
        yield
    except PDGError as error:
        raise type(error)(f"{before}{error}{after}") from None
