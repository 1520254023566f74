"""A linear Pyomo model as the arrays that HiGHS takes in one call."""

from typing import Any

import highspy
import numpy as np
import pyomo.core as pyo
from pyomo.repn import generate_standard_repn

_UNDERSTOOD = {"Block", "Constraint", "Expression", "Objective", "Param", "Suffix", "Var"}


class Matrix:
    """`lp` minimises `scale` times the objective, or its negative for a maximisation.

    Fixed variables become constants, and those that nothing uses have no `position`.
    """

    def __init__(self, model: Any, *, relaxed: bool) -> None:
        kinds = {kind.__name__ for kind in model.collect_ctypes(active=True)} - _UNDERSTOOD
        if others := [kind for kind in kinds if "Set" not in kind]:
            raise ValueError(f"HiGHS cannot take a {others[0]}. Write it as linear constraints.")
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1:
            raise ValueError("The model needs exactly one active objective. Deactivate the others.")
        self.variables: list[Any] = []
        self.position: dict[int, int] = {}
        self.lp = highspy.HighsLp()
        goal = self._linear(objectives[0], objectives[0].expr)
        self._set_rows(model)
        self._set_columns(relaxed)
        self._set_objective(*goal, sign=int(objectives[0].sense))

    def _linear(self, component: Any, expression: Any) -> tuple[list[int], Any, float]:
        form = generate_standard_repn(expression, quadratic=False)
        if not form.is_linear():
            raise ValueError(f"{component.name} is not linear, which HiGHS needs. Rewrite it.")
        for variable in form.linear_vars:
            if id(variable) not in self.position:
                self.position[id(variable)] = len(self.variables)
                self.variables.append(variable)
        return [self.position[id(v)] for v in form.linear_vars], form.linear_coefs, form.constant

    def _set_rows(self, model: Any) -> None:
        starts, low, high = [0], [], []
        columns: list[int] = []
        values: list[float] = []
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            least, body, most = constraint.to_bounded_expression(evaluate_bounds=True)
            used, coefficients, constant = self._linear(constraint, body)
            columns += used
            values += coefficients
            starts.append(len(columns))
            low.append(-np.inf if least is None else least - constant)
            high.append(np.inf if most is None else most - constant)
        lp, self.nonzeros = self.lp, len(values)
        lp.num_row_, lp.row_lower_, lp.row_upper_ = len(low), low, high
        lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
        lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = starts, columns, values

    def _set_columns(self, relaxed: bool) -> None:
        bounds = np.array([variable.bounds for variable in self.variables], float).reshape(-1, 2)
        self.low, self.high = np.where(np.isnan(bounds), (-np.inf, np.inf), bounds).T
        whole = [variable.is_integer() and not relaxed for variable in self.variables]
        self.is_mip, kinds, lp = any(whole), highspy.HighsVarType, self.lp
        lp.num_col_, lp.col_lower_, lp.col_upper_ = len(whole), self.low, self.high
        if self.is_mip:
            lp.integrality_ = [kinds.kInteger if one else kinds.kContinuous for one in whole]

    def _set_objective(self, used: list[int], slopes: Any, constant: float, sign: int) -> None:
        cost = np.zeros(len(self.variables))
        cost[used] = slopes
        # Costs under the solver's tolerances would count for nothing; a small rho makes them.
        smallest = np.abs(cost[cost != 0]).min(initial=1.0)
        self.scale = min(max(1.0, 1e-2 / float(smallest)), 1e8)
        self.lp.col_cost_, self.lp.offset_ = sign * self.scale * cost, sign * self.scale * constant
