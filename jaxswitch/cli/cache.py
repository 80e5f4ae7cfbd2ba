"""Where the command keeps its compiled programs. Nothing depends on them."""

import os
import platform
import sys
from pathlib import Path


def cache_folder() -> Path | None:
    """None where there is no such place, or the user has chosen JAX's own cache instead."""
    if "JAX_COMPILATION_CACHE_DIR" in os.environ or _loading_can_crash():
        return None
    try:
        # Hosts may share a home folder, and code compiled for one processor can crash another.
        folder = _user_cache() / "jaxswitch" / platform.node()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # what it holds is executed
    except (OSError, RuntimeError):  # a home that is read-only, or none at all
        return None
    return folder


def _user_cache() -> Path:
    given = Path(os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME", ""))
    if given.is_absolute():
        return given
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")


def _loading_can_crash() -> bool:
    """Older jaxlibs are reported to overflow a thread's stack on macOS, loading a large program."""
    if sys.platform != "darwin":
        return False
    from importlib.metadata import version

    return tuple(map(int, version("jaxlib").split(".")[:2])) < (0, 10)
