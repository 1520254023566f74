"""Loading the walk's compiled steps, which happens only once there is a walk to take."""

import threading
from collections.abc import Callable
from typing import Any

from ffdopt._clock import Clock

_NOTICE = "compiling the search, which takes a few seconds and is done once"
_LOCK = threading.Lock()
# Numba tells its listeners about any function, in any thread.
_state = {"loaded": False, "compiled": False}


def loaded_steps(clock: Clock, example: tuple[Any, ...]) -> Callable[..., int]:
    """Return `take_steps`, compiled for arguments like `example`.

    Time that goes on compiling is given back to the clock.
    """
    if not _state["loaded"]:
        began = clock.seconds
        with _LOCK:
            if not _state["loaded"]:
                _load(clock, example)
        if _state["compiled"]:
            clock.give_back(clock.seconds - began)
    from ffdopt._search.tabu import take_steps

    return take_steps


def _load(clock: Clock, arguments: tuple[Any, ...]) -> None:
    """Call the steps once, and announce it if Numba has to compile them."""
    from numba.core import event

    from ffdopt._search.tabu import take_steps

    class Notice(event.Listener):
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"] is take_steps:
                _state["compiled"] = True
                clock.announce(_NOTICE)

        def on_end(self, ended: Any) -> None:
            """Numba requires this."""

    with event.install_listener("numba:compile", Notice()):
        take_steps(*arguments)
    _state["loaded"] = True
