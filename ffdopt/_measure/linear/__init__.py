"""Psi as linear rows and whole sums of counts, for the MIP and the bounds."""
