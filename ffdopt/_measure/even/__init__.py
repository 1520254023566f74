"""Psi for even levels, whose words are never listed."""
