"""Regular two-level designs, and matching a table to a design."""
