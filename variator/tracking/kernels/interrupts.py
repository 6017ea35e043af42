"""How long a kernel may run: Python sees Ctrl-C only between two calls."""

_WORK = 2 * 10**8
"""Multiply-adds of a pack in one call: a few tenths of a second."""
_LEAST_WORK_A_TURN = 1000
"""What a turn costs however short the ring."""


def turns_between_interrupts(work_a_turn: int) -> int:
    return max(_WORK // max(work_a_turn, _LEAST_WORK_A_TURN), 1)
