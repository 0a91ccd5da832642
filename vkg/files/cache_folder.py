"""Where vkg keeps what it can rebuild."""

import os
import sys
from pathlib import Path


def cache_folder() -> Path:
    """VKG_CACHE_DIR, else vkg's place in the user's cache folder. It may not exist yet."""
    if chosen := os.environ.get("VKG_CACHE_DIR"):
        return Path(os.path.abspath(os.path.expanduser(chosen)))
    variable = "LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"
    if os.path.isabs(base := os.environ.get(variable, "")):
        return Path(base, "vkg")
    usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    return Path(os.path.abspath(os.path.expanduser(usual)), "vkg")
