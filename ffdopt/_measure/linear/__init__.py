"""Psi as squares of sums that are whole numbers, for the MIP and the bounds.

In reading order:

    squares.py      the sums that are entries of contingency tables
    aliases.py      the signed sums that alias sets of two-level words give
    integrality.py  what the convex relaxation gains from either kind
"""
