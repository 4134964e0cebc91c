"""Numbering texts, so that arrays can group and match a long column of few distinct ones."""

from collections.abc import Collection

import numpy as np

from models.numerics.arrays import Integers


class _Numbering(dict[str, int]):
    def __missing__(self, text: str) -> int:
        self[text] = code = len(self)
        return code


def coded(texts: Collection[str]) -> tuple[list[str], Integers]:
    """The distinct texts in order of appearance, and each text's place among them."""
    numbering = _Numbering()
    codes = np.fromiter(map(numbering.__getitem__, texts), np.int64, len(texts))
    return list(numbering), codes


def grouped(texts: Collection[str]) -> tuple[list[str], Integers, Integers]:
    """The distinct texts, the places of each in turn, and where each one's places start."""
    distinct, codes = coded(texts)
    order = np.argsort(codes.astype(np.min_scalar_type(len(distinct))), kind="stable")  # by radix
    counts = np.bincount(codes)
    return distinct, order, np.cumsum(counts) - counts


def places(texts: Collection[str]) -> dict[str, Integers]:
    """Where each distinct text stands, in ascending order."""
    distinct, order, starts = grouped(texts)
    return dict(zip(distinct, np.split(order, starts[1:]), strict=False))
