"""Settings of the whole Python process, which `vkg serve` may make and a library may not."""

import gc
import sys

# A request changes threads some twenty times, and each time may wait this long for a compilation.
_SWITCH_SECONDS = 0.001
_YOUNG, _MIDDLE, _OLD = 10_000, 5, 40
_NEVER = 1 << 30


def tune() -> None:
    gc.collect()
    gc.freeze()  # the mapping is large and stays, so collections need not walk it
    gc.set_threshold(_YOUNG, _MIDDLE, _OLD)
    sys.setswitchinterval(_SWITCH_SECONDS)


class FullCollections:
    """A full garbage collection stops every thread while it walks all that long compilations have built.

    So none starts while they run. If they never leave a gap, one is let through after every few of them.
    """

    _MOST_PUT_OFF = 32

    def __init__(self) -> None:
        self._running = 0
        self._ended = 0

    def __call__(self, running: int) -> None:
        self._ended += running < self._running
        self._running = running
        if gc.get_count()[2] <= _OLD:  # None is due.
            self._ended = 0
        gc.set_threshold(_YOUNG, _MIDDLE, _NEVER if running and self._ended < self._MOST_PUT_OFF else _OLD)
