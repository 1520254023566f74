"""The most rows within a tolerance, and matched groups: `largest`.

- `largest.py`: the public call.
- `tolerance.py`: the tolerance and the groups' ratio, as linear rules.
- `words.py`: the quantities that the tolerance holds, such as standardised mean differences.
- `cardinality.py`: the method: an LP relaxation, heuristics, and then the MIP.
- `rounding.py`: the main heuristic, which rounds the relaxation and repairs it.
"""
