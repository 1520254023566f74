"""Methods: each takes a problem and offers counts, one for each cell."""
