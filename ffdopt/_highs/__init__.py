"""Counts within rules as a linear model, and the handing of any model to HiGHS.

formulation.py    the Pyomo model of integer counts, which every MIP here extends
model_size.py     how large a model would be, before it is built
matrix.py         a Pyomo model as arrays
options.py        checks of the user's HiGHS options
solver.py         one solve, with its deadline, callbacks and outcome
thread.py         the solver's own thread
lp_relaxation.py  the counts as fractions, without Pyomo
linear_program.py any small program, given as arrays
most_gain.py      the fractional counts of most gain, for one set of gains after another
feasibility.py    any feasible subset, or the constraints that conflict
"""
