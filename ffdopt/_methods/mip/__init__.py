"""The mixed-integer programs. Only these modules import Pyomo or HiGHS."""
