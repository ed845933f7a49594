"""A kernel's files in Numba's cache: its machine code, and a tally of the time spent without it.

Numba names those files after the function, and notices changes only in the function's own file. So Numba is
given a copy of the function whose name holds a digest of all its sources.
"""

import contextlib
import sys
from pathlib import Path
from types import FunctionType

from pgmpy_pdg._support.compilation import sources

# Versions of Python can share a folder, and must not take each other's files for stale.
_MARK = f"__py{sys.version_info.major}{sys.version_info.minor}_"


def named_for_sources(function: FunctionType) -> FunctionType:
    """A copy of a function, whose name changes with any file that it depends on."""
    copy = FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    copy.__qualname__ = f"{function.__qualname__}{_MARK}{sources.digest(function.__module__)}"
    return copy


class CacheFiles:
    """The files of a function from `named_for_sources`. Without a folder, none are kept."""

    def __init__(self, function: FunctionType, folder: str | None) -> None:
        self.folder = Path(folder) if folder else None
        self._module = Path(function.__code__.co_filename).stem
        self._digest = function.__qualname__.rpartition(_MARK)[2]
        self._stem = f"{self._module}.{function.__qualname__}"

    def has_code(self) -> bool:
        return bool(self._find(f"{self._stem}*.nbi"))

    def remove_stale(self) -> None:
        """Delete what other versions of the module's sources left behind."""
        for path in self._find(f"{self._module}.*{_MARK}*"):
            if self._digest not in path.name:
                with contextlib.suppress(OSError):
                    path.unlink()

    def read_tally(self) -> int:
        with contextlib.suppress(OSError):
            return sum(path.stat().st_size for path in self._find(f"{self._stem}.tally"))
        return 0

    def add_to_tally(self, count: int) -> None:
        """Append a byte for each, which many processes can do at once."""
        if self.folder and count:
            with contextlib.suppress(OSError), open(self.folder / f"{self._stem}.tally", "ab") as tally:
                tally.write(b"|" * count)

    def _find(self, pattern: str) -> list[Path]:
        with contextlib.suppress(OSError):
            return list(self.folder.glob(pattern)) if self.folder else []
        return []
