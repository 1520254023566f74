"""Psi, for every kind of column and every target. Nothing else knows how it is computed."""
