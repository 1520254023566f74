"""Running HiGHS on a thread of its own."""

import atexit
import threading
from collections.abc import Callable

import highspy

# How long the interpreter waits, as it exits, for a solver that was told to stop.
_EXIT_SECONDS = 2.0


def run_apart(highs: highspy.Highs, then: Callable[[], None] = lambda: None) -> threading.Thread:
    """Start a solve on a thread of its own: HiGHS keeps a scheduler for each.

    It cannot be stopped within a long LP, so the thread does not keep the process alive.
    """

    def work() -> None:
        try:
            highs.run()
        finally:
            highspy.Highs.resetGlobalScheduler(False)
            then()

    thread = threading.Thread(target=work, name="HiGHS", daemon=True)
    thread.start()
    return thread


@atexit.register
def _let_solvers_stop() -> None:
    for thread in threading.enumerate():
        if thread.name == "HiGHS":
            thread.join(_EXIT_SECONDS)
