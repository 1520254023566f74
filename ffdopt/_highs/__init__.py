"""Counts within rules as a linear model, and the handing of any model to HiGHS."""
