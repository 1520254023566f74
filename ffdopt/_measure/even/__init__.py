"""Psi for even levels, whose words are never listed.

In reading order:

    pair_classes.py  Hamming distances between patterns, and Krawtchouk polynomials
    hamming.py       the measure, whose K is looked up by those distances
    lengths.py       the word-length pattern, by the cheapest of four routes
    grid.py          the route by a fast transform over all patterns
    moments.py       the route by matrix products, for two-level columns
    delsarte.py      Delsarte's linear programming bound
"""
