"""What every plot shares."""

from typing import Any

from ffdopt._errors import import_extra

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")


def as_axes(ax: Any, width: float = 6.4, height: float = 3.8, panels: int = 1) -> Any:
    if ax is not None:
        return ax
    pyplot = import_extra("matplotlib.pyplot", "plot")
    return pyplot.subplots(1, panels, figsize=(width, height), layout="constrained")[1]
