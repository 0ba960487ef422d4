"""From a Pyomo model to a `Problem`. It may be built with `pyomo.environ` or with `pyomo.kernel`."""

from __future__ import annotations

from typing import Any, NoReturn

import numpy as np
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core import Block, Constraint, Objective, Suffix, maximize, value
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr import identify_variables
from pyomo.core.kernel.block import IBlock
from pyomo.core.kernel.sos import ISOS
from pyomo.repn import generate_standard_repn

from circuitlp import Problem
from circuitlp._common.types import Vector
from circuitlp.interfaces._hosts import from_terms, refusal
from circuitlp.interfaces._tolerances import SUM_ROUNDING, pin_to_whole_numbers

BRANCHING = "Use a solver that branches on special ordered sets, such as 'cbc' or 'scip'."


def is_kernel(model: Any) -> bool:
    return isinstance(model, IBlock)


class LinearProgram:
    """A model as a `Problem`, with each column's variable and each row's constraint. Fixed variables are constants."""

    def __init__(self, model: Any) -> None:
        _refuse_other_components(model)
        objective = _objective(model)
        constraints = list(model.component_data_objects(Constraint, active=True))
        expressions = [0.0 if objective is None else objective.expr, *(constraint.body for constraint in constraints)]
        forms = [_linear(*pair) for pair in zip([objective, *constraints], expressions, strict=True)]
        # A form leaves out a variable whose coefficient happens to be 0, but the user still expects a value for it.
        used = {id(v): v for form in forms for v in form.linear_vars}
        named = {id(v): v for expression in expressions for v in identify_variables(expression, include_fixed=False)}
        variables = list((used | named).values())
        for variable in used.values():
            if not variable.is_continuous():
                relax = "domain_type = RealSet" if is_kernel(model) else "the transformation core.relax_integer_vars"
                advice = f"Use a mixed-integer solver such as 'highs' or 'cbc', or {relax} for the relaxation."
                _refuse(f"{variable.name} is not continuous", advice)
        column = {id(variable): j for j, variable in enumerate(variables)}
        rows = [zip((column[id(v)] for v in form.linear_vars), form.linear_coefs, strict=True) for form in forms]
        problem = Problem(
            from_terms(rows[:1], len(variables)).toarray(),
            from_terms(rows[1:], len(variables)),
            [constraint.lb for constraint in constraints],
            [constraint.ub for constraint in constraints],
            [variable.lb for variable in variables],
            [variable.ub for variable in variables],
            offset=value(forms[0].constant),
            maximize=objective is not None and objective.sense == maximize,
            row_names=[constraint.name for constraint in constraints],
            column_names=[str(variable) for variable in variables],
        )
        constants = np.array([value(form.constant) for form in forms[1:]], float)
        problem.row_lower, problem.row_upper = problem.row_lower - constants, problem.row_upper - constants
        idle = [j for j in range(len(used), len(variables)) if not variables[j].is_continuous()]
        pin_to_whole_numbers(problem, idle)

        self.problem, self.variables, self.constraints = problem, variables, constraints
        self.has_objective = objective is not None
        self.row_rounding: Vector = SUM_ROUNDING * np.abs(constants)


def _refuse(cause: str, advice: str) -> NoReturn:
    raise IncompatibleModelError(refusal(cause, advice))


def _linear(component: Any, expression: Any) -> Any:
    form = generate_standard_repn(expression, quadratic=False)
    if not form.is_linear():
        advice = "Use 'highs' for a convex quadratic objective, and a nonlinear solver such as 'ipopt' for the rest."
        _refuse(f"{component.name} is not linear", advice)
    return form


def _refuse_other_components(model: Any) -> None:
    if is_kernel(model):
        for group in model.components(ISOS):
            _refuse(f"{group.name} is a special ordered set", BRANCHING)
        return
    for component in model.component_objects(active=True):
        kind = component.ctype.__name__
        if kind == "SOSConstraint":
            _refuse(f"{component.name} is a {kind}", BRANCHING)
        if kind == "Suffix" and component.local_name == "sosno" and any(component.values()):
            _refuse(f"the suffix {component.name} declares special ordered sets", BRANCHING)
        if isinstance(component, ActiveComponent) and component.ctype not in (Block, Constraint, Objective, Suffix):
            advice = "Transform the model into constraints first, and use a solver for what results, such as 'highs'."
            _refuse(f"{component.name} is a {kind}", advice)


def _objective(model: Any) -> Any:
    """The active objective, or None."""
    objectives = list(model.component_data_objects(Objective, active=True))
    if len(objectives) > 1:
        both = f"{objectives[0].name} and {objectives[1].name} are both active objectives"
        raise IncompatibleModelError(f"{both}. Deactivate all but one.")
    return objectives[0] if objectives else None
