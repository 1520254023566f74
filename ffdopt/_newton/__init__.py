"""The solver for weights: Newton's method on the dual of a calibration problem."""
