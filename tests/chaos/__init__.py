"""Feeds a seeded day to real processes while breaking them, then checks that nothing was lost or repeated."""

import time

PATIENCE = 120  # seconds


class Failed(Exception):
    """The system did not keep its promise."""


def wait_for(what, condition, pause=0.02):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise Failed(f"waited {PATIENCE} seconds for {what}")
        time.sleep(pause)
    return result
