"""Optional dependencies, imported when they are first used."""

import importlib
from types import ModuleType


def require(module: str, extra: str) -> ModuleType:
    """Import a module that comes with an extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        package = module.partition(".")[0]
        if (error.name or "").partition(".")[0] != package:
            raise  # the package is there but broken, which installing the extra would not mend
        raise ModuleNotFoundError(
            f"this needs {package}, which is not installed; run: pip install 'jaxswitch[{extra}]'",
            name=package,
        ) from error
