"""Sending a batch as one string of bytes.

Dask would send each small array as a message part of its own, and its scheduler would open and pickle the batch again.
"""

import os
import pickle
from typing import Any


class Packed:
    def __init__(self, pickled: bytes) -> None:
        self.pickled, self._token = pickled, os.urandom(16).hex()

    def __dask_tokenize__(self) -> str:
        """Dask would otherwise hash it several times to name its task."""
        return self._token

    def __sizeof__(self) -> int:
        """By which Dask keeps count of a worker's memory."""
        return len(self.pickled)


def packed(batch: list[Any]) -> Packed | list[Any]:
    """The batch itself if it has a caller's own class, which only the executor may know how to send."""
    try:
        pickled = pickle.dumps(batch, pickle.HIGHEST_PROTOCOL)
    except (pickle.PicklingError, AttributeError, TypeError):
        return batch
    return batch if b"__main__" in pickled else Packed(pickled)


def unpacked(batch: Any) -> Any:
    return pickle.loads(batch.pickled) if isinstance(batch, Packed) else batch
