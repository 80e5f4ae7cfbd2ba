"""JAX's persistent compilation cache, in the user's cache folder. Nothing depends on it."""

import contextlib
import os
import platform
import sys
import warnings
from importlib.metadata import version
from pathlib import Path
from typing import Any

_VARIABLE = "JAX_COMPILATION_CACHE_DIR"


def use_compilation_cache() -> None:
    """Call it before JAX is imported. A folder that the user has given JAX is left to JAX."""
    if _VARIABLE in os.environ or _loading_can_crash():
        return
    try:
        # Hosts may share a home folder, and code compiled for one processor can crash another.
        folder = _user_cache() / "jaxswitch" / platform.node()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # what it holds is executed
    except (OSError, RuntimeError):  # a home that is read-only, or none at all
        return
    os.environ[_VARIABLE] = str(folder)
    show = warnings.showwarning

    def show_others(message: Warning | str, *where: Any) -> None:
        if "persistent compilation cache" not in str(message):
            return show(message, *where)
        # JAX never replaces an entry that a kill or a full disk cut short, nor says which it is.
        with contextlib.suppress(OSError):
            for entry in folder.iterdir():
                entry.unlink()
        return None

    warnings.showwarning = show_others  # type: ignore[assignment]


def _user_cache() -> Path:
    given = Path(os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME", ""))
    if given.is_absolute():
        return given
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")


def _loading_can_crash() -> bool:
    """Older jaxlibs are reported to overflow a thread's stack on macOS, loading a large program."""
    return sys.platform == "darwin" and tuple(map(int, version("jaxlib").split(".")[:2])) < (0, 10)
