"""Find the source files that a module's kernels can depend on, and sum them up in a digest.

Compiled code holds copies of other files' kernels, constants and tuple layouts. A module can only name those
by importing them, so it depends on the files of the package that it imports, directly or through others.
"""

import functools
import hashlib
import re
from collections.abc import Iterator
from importlib.util import resolve_name
from pathlib import Path

import numba

_PACKAGE = Path(__file__).parents[2]
# Parsing the files would slow every import. A false match, as in a docstring, only adds a file.
_IMPORT = re.compile(r"^[ \t]*(?:from +(\S+) +)?import +(\([^)]*\)|.*)", re.MULTILINE)


@functools.cache
def digest(module: str) -> str:
    """A name for the present contents of all that the module depends on."""
    total = hashlib.sha256(numba.__version__.encode())
    for path in sorted(dependencies(module)):
        total.update(_read(path).encode())
    return total.hexdigest()[:16]


def dependencies(module: str) -> set[Path]:
    """The module's file, and each file of the package that it imports, directly or not."""
    found: set[Path] = set()
    waiting = [_file(module)]
    while waiting:
        if (path := waiting.pop()) and path not in found:
            found.add(path)
            waiting += _imported_files(path)
    return found


@functools.cache
def _imported_files(path: Path) -> list[Path | None]:
    return [_file(name) for name in _imported_names(path)]


def _imported_names(path: Path) -> Iterator[str]:
    """Each dotted name that may be a module. In `from a import b`, both `a` and `a.b` may be."""
    folder = ".".join(path.relative_to(_PACKAGE.parent).parts[:-1])
    for origin, listed in _IMPORT.findall(re.sub("#.*", "", _read(path))):
        names = re.findall(r"[\w.]+", listed)
        if origin:
            origin = resolve_name(origin, folder)
            names = [origin, *(f"{origin}.{name}" for name in names)]
        yield from names


@functools.cache
def _file(module: str) -> Path | None:
    """None outside the package. So too in an archive or a frozen program, which Numba watches as a whole."""
    root, *parts = module.split(".")
    if root != _PACKAGE.name:
        return None
    stem = _PACKAGE.joinpath(*parts)
    return next((path for path in (stem / "__init__.py", stem.with_suffix(".py")) if path.is_file()), None)


@functools.cache
def _read(path: Path) -> str:
    """Read once, at import: what an upgrade writes later is not what this process runs."""
    return path.read_text("utf-8")
