"""Weighting rows: `reweight`, from the call to the result."""
