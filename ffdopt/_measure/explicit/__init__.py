"""Psi for any columns and target, from a list of its words."""
