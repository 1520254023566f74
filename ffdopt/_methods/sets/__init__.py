"""Dividing units among sets: a first deal, and then exchanges between the sets."""
