"""Choosing rows: `select`, from the call to the result."""
