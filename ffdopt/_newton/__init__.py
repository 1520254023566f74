"""The solver for weights: Newton's method on the dual of a calibration problem.

In reading order:

problem.py  the weights' bounds and distance, and the rules as one matrix
dual.py     Newton's method on the multipliers, its line search, and the proof of infeasibility
hessian.py  Newton's equations, by preconditioned conjugate gradients
fallback.py orthogonal rules, and then a linear program, where Newton's method does not settle
"""
