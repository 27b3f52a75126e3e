"""Ids of 63 bits: 40 of milliseconds since 2026, then 23 of counter.

The counter starts at random in each millisecond. Two processes can still collide; the insert then fails,
and the operation runs again with a new id.
"""

import os
import secrets
import threading
import time

_EPOCH_MILLISECONDS = 1_767_225_600_000
_COUNTER_BITS = 23


class _Generator:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.lock = threading.Lock()
        self.last = 0

    def __call__(self) -> int:
        elapsed = max(time.time_ns() // 1_000_000 - _EPOCH_MILLISECONDS, 0)
        with self.lock:
            # Counting on from the last id keeps them rising when the clock steps back.
            if elapsed > self.last >> _COUNTER_BITS or not self.last:
                self.last = elapsed << _COUNTER_BITS | secrets.randbits(_COUNTER_BITS - 1)
            self.last += 1
            return self.last


new_id = _Generator()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=new_id.reset)
