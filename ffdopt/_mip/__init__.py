"""The mixed-integer programs for psi, and the method that solves them.

method.py       `MIP`: search for a start, then hand over to HiGHS
choice.py       which formulation suits a problem
balance.py      the model of least imbalance, and the formulation "words"
steps.py        the formulations "cells" and "aliases"
pairs.py        the formulation "pairs"
incumbent.py    solving that model, and checking each answer
largest.py      the model of the most rows within a tolerance
permutation.py  the variables that assign a design's columns to the table's
listed.py       the variables that choose among its listed rearrangements
design.py       the two solves of exact matching to a design
edits.py        what a user's edits leave provable
"""
