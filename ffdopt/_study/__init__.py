"""Comparing methods, tuning the solver and evaluating predictors."""
