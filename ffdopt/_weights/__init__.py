"""Weighting rows: `reweight`, from the call to the result.

In reading order:

reweight.py        the public call: read, weigh, check
design_weights.py  reading the table and its base weights into cells
calibration.py     rules without a target, and the share that missing values keep
estimands.py       treatment groups, and the population for the ATE, ATT or ATC
margins.py         a target's shares and means, as rules
balance.py         posing the problem for a whole table, or for each group
bounds.py          solving it within the bounds on weights, or advising wider ones
ridge.py           trading effective sample size for psi
conflicts.py       a small set of rules that no weights can meet
scoring.py         checking the weights, and building the result
result.py          `Weights` and its report

The solver is in `ffdopt._newton`.
"""
