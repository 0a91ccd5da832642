"""Indexes on the dictionary's texts, for conditions that would otherwise visit each term in Python.

Terms that were loaded together have neighbouring ids, so the dictionary is indexed by pages. Each index of
a page is built when a condition first reads a good part of that page.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from sys import getsizeof
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vkg.algebra.lazy import lazy
from vkg.algebra.scalar import COMPARISONS
from vkg.memory.budget import Budget
from vkg.memory.dictionary import Dictionary
from vkg.memory.relations import ID_BYTES, Column, Mask

Array = NDArray[Any]

PAGE_TERMS = 1 << 13
_SPARSE = 16  # reading one term costs about as much as passing this many in a page
_ROOM_BYTES = 1 << 26  # An index is a luxury, so none is built once a query has less room than this.


def folded(text: str) -> str:
    """Gives one form for all cases of a text. Each character is mapped by itself, so parts stay parts."""
    return text.lower() if text.isascii() else text.upper().casefold()


class _Page:
    def __init__(self, texts: list[str]) -> None:
        self.texts = texts
        self.bytes = 6 * ID_BYTES * len(texts)  # the lists and arrays that a page may get

    @lazy
    def lengths(self) -> Column:
        return np.fromiter(map(len, self.texts), np.int64, len(self.texts))

    @lazy
    def _joined(self) -> tuple[str, Column]:
        """All the folded texts as one, and where each ends."""
        whole, lengths = folded("".join(self.texts)), self.lengths
        if len(whole) != lengths.sum():
            lengths = np.array([len(folded(text)) for text in self.texts])
        self.bytes += getsizeof(whole)
        return whole, lengths.cumsum()

    @lazy
    def _sorted(self) -> tuple[list[str], Column]:
        """The texts in the order of their code points, and the rank of each."""
        order = sorted(range(len(self.texts)), key=self.texts.__getitem__)
        return [self.texts[n] for n in order], np.argsort(order)

    def may_contain(self, needles: Sequence[str]) -> Mask:
        whole, ends = self._joined
        places: list[int] = []
        most = len(ends) // 8  # So common a needle spares too few tests to be worth the search.
        for needle in needles:
            place = -1
            while (place := whole.find(needle, place + 1)) >= 0:
                places.append(place)
                if len(places) > most:
                    return np.ones(len(ends), np.bool_)
        found = np.zeros(len(ends), np.bool_)
        found[ends.searchsorted(places, "right")] = True
        return found

    def compared(self, operator: str, text: str) -> Mask:
        ordered, ranks = self._sorted
        cut = (bisect_left if operator in ("<", ">=") else bisect_right)(ordered, text)
        return ranks < cut if operator[0] == "<" else ranks >= cut


class TextIndex:
    def __init__(self, dictionary: Dictionary) -> None:
        self._dictionary = dictionary
        self._pages: dict[int, _Page] = {}
        self.bytes = 0

    def may_contain(self, ids: Column, needles: Sequence[str], budget: Budget) -> Mask:
        """Is true at least for the terms whose folded text has one of the `needles`, none of them empty."""
        return self._read(
            ids, lambda page: page.may_contain(needles), lambda few: np.ones(len(few), np.bool_), budget
        )

    def lengths(self, ids: Column, budget: Budget) -> Column:
        def singly(few: Column) -> Column:
            return np.fromiter(map(len, self._dictionary.texts(few).tolist()), np.int64, len(few))

        return self._read(ids, lambda page: page.lengths, singly, budget)

    def compared(self, ids: Column, operator: str, text: str, budget: Budget) -> Mask:
        """`operator` is one of the four that order."""

        def singly(few: Column) -> Mask:
            return np.asarray(COMPARISONS[operator](self._dictionary.texts(few), np.array(text, object)))

        return self._read(ids, lambda page: page.compared(operator, text), singly, budget)

    def _read(
        self, ids: Column, whole: Callable[[_Page], Array], singly: Callable[[Column], Array], budget: Budget
    ) -> Array:
        """Gives a value for each id: from its page if many of the ids lie there."""
        if len(ids) * _SPARSE < PAGE_TERMS or budget.room < _ROOM_BYTES:
            return singly(ids)
        numbers = ids // PAGE_TERMS
        dense = np.bincount(numbers) * _SPARSE >= PAGE_TERMS
        # A load that fails takes its terms back, but never one before a term that is in use.
        stop = int(ids.max()) + 1
        scattered = ids[~dense[numbers]]
        found = singly(scattered)
        values = np.empty(stop, found.dtype)
        values[scattered] = found
        for number in dense.nonzero()[0].tolist():
            budget.check_time()
            own = values[number * PAGE_TERMS : (number + 1) * PAGE_TERMS]
            own[:] = whole(self._page(number, len(own)))[: len(own)]
        self.bytes = sum(page.bytes for page in list(self._pages.values()))
        return values[ids]

    def _page(self, number: int, size: int) -> _Page:
        page = self._pages.get(number)
        if page is None or len(page.texts) < size:
            texts = self._dictionary.texts(np.arange(size) + number * PAGE_TERMS)
            page = self._pages[number] = _Page(texts.tolist())
        return page
