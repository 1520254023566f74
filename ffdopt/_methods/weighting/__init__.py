"""The subset problem with fractions of rows: weights that meet rules, and then lower psi."""
