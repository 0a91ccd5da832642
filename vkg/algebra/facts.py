"""The former name of `algebra.premises`."""

from vkg.algebra.premises import LOOSE
from vkg.algebra.premises import Premises as Facts

__all__ = ["LOOSE", "Facts"]
