"""Rows of targets to bits, where that is the denser form."""

import sys

import numpy as np

from mesocore.caching.jit import njit

WORD = 16  # targets to a word, and to one masked addition

# Kernels read a word as a mask with its lowest bit first.
BITS_ARE_USABLE = sys.byteorder == "little"


@njit()
def pack_rows(
    counts: np.ndarray, targets: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return each row's first word and number of words, all words, and the counts and targets left.

    A row becomes bits if it has two targets or more for each word between its first and its last.
    """
    first_words, word_counts = np.zeros(len(counts), np.int32), np.zeros(len(counts), np.int64)
    words, kept = np.zeros(len(targets) // 2, np.uint16), np.empty_like(targets)
    kept_counts, start, words_used, kept_used = counts.copy(), 0, 0, 0
    for row, count in enumerate(counts):
        own = targets[start : start + count]
        start += count
        span = own[-1] // WORD - own[0] // WORD + 1 if count else 1
        if count < 2 * span:
            kept[kept_used : kept_used + count] = own
            kept_used += count
            continue
        first_words[row], word_counts[row], kept_counts[row] = own[0] // WORD, span, 0
        for target in own:
            words[words_used + target // WORD - first_words[row]] |= 1 << (target % WORD)
        words_used += span
    return first_words, word_counts, words[:words_used].copy(), kept_counts, kept[:kept_used].copy()
