"""Indexes on the dictionary's texts, for conditions that would otherwise visit each term in Python.

Terms that were loaded together have neighbouring ids, so the dictionary is indexed by pages. An index costs
as much as many searches without it, so only the second query that reads a good part of a page builds one.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from functools import reduce
from operator import and_, or_
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vkg.algebra.lazy import lazy
from vkg.algebra.scalar import COMPARISONS
from vkg.clock import Clock
from vkg.memory.budget import Budget
from vkg.memory.dictionary import Dictionary
from vkg.memory.relations import ID_BYTES, Candidates, Column, Mask, is_ascending

Array = NDArray[Any]

PAGE_TERMS = 1 << 14
_SIGNATURE_WIDTH = 9  # A signature has two to the power of this many bits.
_BYTES_PER_TERM = (1 << _SIGNATURE_WIDTH) // 8 + 4 * ID_BYTES
_SPARSE = 16  # reading one term costs about as much as passing this many in a page
_BLOCK_TERMS = 512  # The signatures of so many are built within the processor's cache.
_RUN_TERMS = 256  # Without an index, so many texts are searched as one.
_ROOM_BYTES = 1 << 26  # An index is a luxury, so none is built once a query has less room than this.


def folded(text: str) -> str:
    """Gives one form for all cases of a text. Each character is mapped by itself, so parts stay parts."""
    return text.lower() if text.isascii() else text.upper().casefold()


def _trigrams(text: str) -> NDArray[np.uint32]:
    """Gives the bit of a signature for the three characters that start at each place."""
    codes = np.frombuffer(text.encode("utf-32-le", "surrogatepass"), np.uint32)
    mixed = codes[:-2] * np.uint32(0x9E3779B1) + codes[1:-1] * np.uint32(0x85EBCA77)
    mixed += codes[2:] * np.uint32(0xC2B2AE3D)
    return mixed >> np.uint32(32 - _SIGNATURE_WIDTH)


def _signatures_of(texts: list[str], lengths: Column) -> NDArray[np.uint8]:
    whole = folded("".join(texts))
    if len(whole) != lengths.sum():
        lengths = np.array([len(folded(text)) for text in texts])
    stride = _BLOCK_TERMS + 64  # Rows that lay a power of two apart would evict each other from the cache.
    places = np.multiply(_trigrams(whole), stride, dtype=np.intp)
    places += np.arange(len(texts)).repeat(lengths)[:-2]
    bits = np.zeros((1 << _SIGNATURE_WIDTH, stride), np.bool_)
    bits.ravel()[places] = True
    return np.packbits(bits[:, :_BLOCK_TERMS], axis=1)


def _containing(texts: list[str], clauses: Sequence[Sequence[str]]) -> Mask:
    """Is true at least where a folded text meets each clause. Most runs of texts are ruled out as a whole."""
    found = np.zeros(len(texts), np.bool_)
    for start in range(0, len(texts), _RUN_TERMS):
        run = texts[start : start + _RUN_TERMS]
        whole = folded("\0".join(run))
        counts = [sum(map(whole.count, needles)) for needles in clauses]
        if fewest := min(counts):
            needles, each = clauses[counts.index(fewest)], whole.split("\0")
            if len(needles) > 1 or len(each) != len(run):  # A text may hold the separator itself.
                found[start : start + len(run)] = True
            else:
                found[start : start + len(run)] = [needles[0] in text for text in each]
    return found


class _Page:
    def __init__(self, texts: list[str]) -> None:
        self.texts = texts

    @lazy
    def lengths(self) -> Column:
        return np.fromiter(map(len, self.texts), np.int64, len(self.texts))

    @lazy
    def _signatures(self) -> NDArray[np.uint8] | None:
        """A row of bits for each hash of a trigram, which tells the folded texts that have such a one."""
        if self.lengths.sum() > len(self.texts) << _SIGNATURE_WIDTH:
            return None  # Such long texts would set most bits.
        blocks = (slice(start, start + _BLOCK_TERMS) for start in range(0, len(self.texts), _BLOCK_TERMS))
        return np.hstack([_signatures_of(self.texts[block], self.lengths[block]) for block in blocks])

    @lazy
    def _sorted(self) -> tuple[list[str], Column]:
        """The texts in the order of their code points, and the rank of each."""
        order = sorted(range(len(self.texts)), key=self.texts.__getitem__)
        return [self.texts[n] for n in order], np.argsort(order)

    def may_have(self, clauses: list[list[Array]]) -> Mask:
        """Each clause has alternatives, and each of those the bits that a text needs."""
        if (rows := self._signatures) is None:
            return np.ones(len(self.texts), np.bool_)
        met = [reduce(or_, (np.bitwise_and.reduce(rows[bits]) for bits in clause)) for clause in clauses]
        return np.unpackbits(reduce(and_, met)).view(np.bool_)

    def compared(self, operator: str, text: str) -> Mask:
        ordered, ranks = self._sorted
        cut = (bisect_left if operator in ("<", ">=") else bisect_right)(ordered, text)
        return ranks < cut if operator[0] == "<" else ranks >= cut


class TextIndex:
    def __init__(self, dictionary: Dictionary) -> None:
        self._dictionary = dictionary
        self._pages: dict[int, _Page] = {}
        self._first_readers: dict[tuple[str, int], Clock] = {}  # of each index of each page

    @property
    def bytes(self) -> int:
        return len(self._pages) * PAGE_TERMS * _BYTES_PER_TERM

    def may_contain(self, ids: Column, clauses: Sequence[Sequence[str]], budget: Budget) -> Mask:
        """Is true at least for the terms whose folded text has one of the needles in each clause."""

        def singly(few: Column) -> Mask:
            return _containing(self._dictionary.texts(few).tolist(), clauses)

        bits = [list(map(_trigrams, needles)) for needles in clauses if min(map(len, needles)) > 2]
        if not bits:
            return np.ones(len(ids), np.bool_)
        needed = np.concatenate([np.empty(0, np.uint32), *(each[0] for each in bits if len(each) == 1)])
        merged = [each for each in bits if len(each) > 1] + [[np.unique(needed)]] * bool(len(needed))
        return self._read("signatures", ids, lambda page: page.may_have(merged), singly, budget)

    def lengths(self, ids: Column, budget: Budget) -> Column:
        def singly(few: Column) -> Column:
            return np.fromiter(map(len, self._dictionary.texts(few).tolist()), np.int64, len(few))

        return self._read("lengths", ids, lambda page: page.lengths, singly, budget)

    def compared(self, ids: Column, operator: str, text: str, budget: Budget) -> Mask:
        """`operator` is one of the four that order."""

        def singly(few: Column) -> Mask:
            return np.asarray(COMPARISONS[operator](self._dictionary.texts(few), np.array(text, object)))

        return self._read("sorted", ids, lambda page: page.compared(operator, text), singly, budget)

    def _read(
        self,
        index: str,
        ids: Column,
        whole: Callable[[_Page], Array],
        singly: Callable[[Column], Array],
        budget: Budget,
    ) -> Array:
        """Gives a value for each id: from its page if many of the ids lie there."""
        if len(ids) * _SPARSE < PAGE_TERMS or budget.room < _ROOM_BYTES:
            return singly(ids)
        if not is_ascending(ids):
            distinct = Candidates.of(ids)
            return self._read(index, distinct.ids, whole, singly, budget)[distinct.places(ids)]
        first = int(ids[0]) // PAGE_TERMS
        cuts = ids.searchsorted(np.arange(first, int(ids[-1]) // PAGE_TERMS + 2) * PAGE_TERMS)
        dense = np.diff(cuts) * _SPARSE >= PAGE_TERMS
        scattered = ~dense.repeat(np.diff(cuts))
        found = singly(ids[scattered])
        values = np.empty(len(ids), found.dtype)
        values[scattered] = found
        for number in dense.nonzero()[0].tolist():
            budget.check_time()
            own = slice(cuts[number], cuts[number + 1])
            places = ids[own] - (first + number) * PAGE_TERMS
            if self._first_readers.setdefault((index, first + number), budget.clock) is budget.clock:
                values[own] = singly(ids[own])
            else:
                values[own] = whole(self._page(first + number, int(places[-1]) + 1))[places]
        return values

    def _page(self, number: int, size: int) -> _Page:
        """A page ends at the last term in use, since a load that fails takes later terms back."""
        page = self._pages.get(number)
        if page is None or len(page.texts) < size:
            texts = self._dictionary.texts(np.arange(size) + number * PAGE_TERMS)
            page = self._pages[number] = _Page(texts.tolist())
        return page
