"""Where the public material is, for code that needs it before any fixture runs."""

import os
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SHARED = (ROOT / os.environ.get("VKG_SHARED", "../shared")).resolve()
