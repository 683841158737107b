"""Memory that is handed out again."""

import numpy as np
import pytest

from fastabc._runtime.recycling import MOST_KEPT_WORDS, recycled_words

VIEWS = [
    lambda words: words,
    lambda words: words[5:][::2].view(float),
    lambda words: np.ndarray((2, 3), float, words, 64)[1].T,
    lambda words: words[3:].data,
]


@pytest.mark.parametrize("view_of", VIEWS)
def test_it_is_used_again_only_once_every_view_of_it_is_gone(view_of):
    view = view_of(recycled_words(100))
    words = recycled_words(100)
    assert not np.shares_memory(words, np.asarray(view))
    address, words[:100] = words.ctypes.data, 7
    view_of(words)
    del words
    again = recycled_words(50)
    assert again.ctypes.data == address and address % 64 == 0 and (again[:100] == 7).all()


def test_a_large_block_is_not_kept():
    assert len(recycled_words(MOST_KEPT_WORDS + 1)) > MOST_KEPT_WORDS >= len(recycled_words(1))
