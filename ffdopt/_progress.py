"""A progress bar that shows only for long work, and only where a person is watching."""

import sys
from typing import Any

from tqdm import tqdm

QUIET_SECONDS = 2.0


def progress_bar(show: bool | None, **layout: Any) -> Any:
    if show is None:
        terminal = getattr(sys.stderr, "isatty", lambda: False)()
        show = terminal or "ipykernel.zmqshell" in sys.modules
    return tqdm(disable=not show, delay=QUIET_SECONDS, leave=False, miniters=0, **layout)
