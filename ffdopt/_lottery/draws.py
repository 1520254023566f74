"""The length of a lottery's list: how many draws can be made and kept."""

from ffdopt._messages import Message

_MOST_DRAWS = 1_000_000
# Draws times the numbers in each.
_MOST_ENTRIES = 100_000_000


def storable_draws(count: int, width: int, *, timed: bool) -> int:
    """How many draws of `width` numbers to make. Too many are refused, without a time limit."""
    most = max(1, min(_MOST_DRAWS, _MOST_ENTRIES // width))
    if count > most and not timed:
        template = (
            "{count:,} draws of {width:,} rows are too many. Lower `draws` to {most:,} or less."
        )
        raise ValueError(Message(template, count=count, width=width, most=most))
    return min(count, most)
