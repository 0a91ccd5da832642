"""Libraries that a plain install does not bring."""

import sys
from importlib.util import find_spec

from vkg.errors import Error


def require(feature: str, *packages: str, extra: str | None = None) -> None:
    if missing := [name for name in packages if not (sys.modules.get(name) or find_spec(name))]:
        wanted = f"'vkg[{extra}]'" if extra else " ".join(missing)
        raise Error(
            f"{feature} needs {' and '.join(missing)}, which {'are' if missing[1:] else 'is'} not installed",
            fix=f"Run: pip install {wanted}",
        )
