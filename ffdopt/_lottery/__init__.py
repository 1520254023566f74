"""The lottery of subsets and splits: a list of balanced answers, of which one is drawn at random.

The chances are settled first, from the rules alone. Balance comes after, and leaves them as they
are. In reading order:

draws.py     how many draws can be kept
subsets.py   the whole lottery for a subset, or for the first of two sets
seats.py     how many rows of each kind every draw has
leximin.py   the fairest chances, by linear programs
rounding.py  from weights on answers to whole copies of them
rotation.py  the rows of a kind take turns
trades.py    the draws trade rows, which balances them
variety.py   how many draws should differ
"""
