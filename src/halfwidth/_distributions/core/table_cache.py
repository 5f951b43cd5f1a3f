"""The quantile tables that distributions of the same shape share."""

import threading
from collections import OrderedDict
from collections.abc import Hashable

from ..._numerics.quantile_table import QuantileTable

_CACHE_BYTES = 16 * 2**20  # about 150 tables


class _Cache:
    """The most recently used tables, by shape parameters."""

    def __init__(self) -> None:
        self._entries: OrderedDict[Hashable, QuantileTable | int] = OrderedDict()
        self._bytes = 0
        self._lock = threading.Lock()

    @staticmethod
    def _cost(entry: QuantileTable | int) -> int:
        return 4096 if isinstance(entry, int) else entry.rows.nbytes * 3 // 2

    def get(self, key: Hashable) -> QuantileTable | int:
        """The table, or else the number of small calls that have done without it."""
        return self._entries.get(key, 0)

    def put(self, key: Hashable, entry: QuantileTable | int) -> None:
        # Skipping a busy cache is harmless, and a lock held across a fork can then block nobody.
        if self._lock.acquire(blocking=False):
            try:
                if key in self._entries:
                    self._bytes -= self._cost(self._entries.pop(key))
                self._entries[key] = entry
                self._bytes += self._cost(entry)
                while self._bytes > _CACHE_BYTES:
                    self._bytes -= self._cost(self._entries.popitem(last=False)[1])
            finally:
                self._lock.release()


CACHE = _Cache()
