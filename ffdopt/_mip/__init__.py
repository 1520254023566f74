"""The mixed-integer programs for psi, and the method that solves them."""
