"""The heuristics for a subset: first subsets, the tabu search, and exact matching."""
