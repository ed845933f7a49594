"""Import a library of the `plot` extra, or say how to get it."""

import importlib
from typing import Any


def require(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This picture needs {module.partition('.')[0]}. Install pgmpy-pdg with its extra 'plot'."
        ) from error
