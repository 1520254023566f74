"""Regular two-level designs, and exact matching of a table to a design.

In reading order:

    regular.py         `fractional_factorial`, from the generators in catalogue.json
    beam.py            the beam search that finds generators of low aberration
    rearrangements.py  a design's distinct column permutations and level flips
    design_matcher.py  the search for the rearrangement that suits a table best
"""
