"""Find a model's file, and choose its reader."""

import os
from collections.abc import Hashable
from importlib import resources
from pathlib import Path

from pgmpy_pdg._errors import InvalidInputError, PDGError
from pgmpy_pdg._models.tables import Conditional, Names
from pgmpy_pdg._readwrite.text import read_text

_BNLEARN_SUFFIX = ".bif.gz"


def read_file(path: str | os.PathLike[str]) -> tuple[dict[Hashable, Names], list[Conditional]]:
    """Return the states and the checked tables in a file. Every error names the file."""
    if not isinstance(path, str | os.PathLike):
        raise InvalidInputError(f"Expected the path of a file, not a {type(path).__name__}.")
    file = Path(path).expanduser()
    file.stat()  # A missing file is a FileNotFoundError, whatever its extension.
    if not file.name.lower().removesuffix(".gz").endswith(".bif"):
        raise InvalidInputError(f"{file}: Only BIF files can be loaded, named *.bif or *.bif.gz.")

    from pgmpy_pdg._readwrite.bif import read_bif  # imports pgmpy, which takes seconds

    try:
        return read_bif(read_text(file))
    except PDGError as error:
        raise type(error)(f"{file}: {error}") from None


def read_bnlearn(name: str) -> tuple[dict[Hashable, Names], list[Conditional]]:
    """Read one of the discrete bnlearn networks that are installed with pgmpy."""
    files = {
        file.name.removesuffix(_BNLEARN_SUFFIX): file
        for file in (resources.files("pgmpy") / "utils" / "example_models").iterdir()
        if file.name.endswith(_BNLEARN_SUFFIX)
    }
    if not isinstance(name, str) or name not in files:
        raise InvalidInputError(
            f"There is no discrete bnlearn network {name!r}. The known ones are {', '.join(sorted(files))}."
        )
    with resources.as_file(files[name]) as path:
        return read_file(path)
