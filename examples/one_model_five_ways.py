"""Ship goods from two plants to three shops, through SciPy's signature, CVXPY, PuLP, Pyomo and networkx.

Needs the extras cvxpy, networkx, pulp and pyomo. Each way prints the same least cost, 375.
"""

import cvxpy
import networkx as nx
import numpy as np
import pulp
import pyomo.environ as pyo

import circuitlp
import circuitlp.interfaces.cvxpy
import circuitlp.interfaces.pulp
import circuitlp.interfaces.pyomo

STOCK, ORDERS = [50, 40], [30, 35, 25]
COST = np.array([[4, 6, 9], [5, 4, 3]])
PLANTS, SHOPS = range(2), range(3)


def with_linprog() -> float:
    sent, received = np.kron(np.eye(2), np.ones(3)), np.kron(np.ones(2), np.eye(3))
    return circuitlp.linprog(COST.ravel(), A_ub=sent, b_ub=STOCK, A_eq=received, b_eq=ORDERS).fun


def with_cvxpy() -> float:
    x = cvxpy.Variable((2, 3), nonneg=True)
    problem = cvxpy.Problem(
        cvxpy.Minimize(cvxpy.multiply(COST, x).sum()), [x.sum(axis=1) <= STOCK, x.sum(axis=0) == ORDERS]
    )
    return problem.solve(solver=circuitlp.interfaces.cvxpy.CircuitLP())


def with_pulp() -> float:
    problem = pulp.LpProblem("shipping")
    x = {(i, j): problem.add_variable(f"x{i}{j}", 0) for i in PLANTS for j in SHOPS}
    problem += pulp.lpSum(int(COST[route]) * x[route] for route in x)
    for i in PLANTS:
        problem += pulp.lpSum(x[i, j] for j in SHOPS) <= STOCK[i]
    for j in SHOPS:
        problem += pulp.lpSum(x[i, j] for i in PLANTS) == ORDERS[j]
    problem.solve(circuitlp.interfaces.pulp.CircuitLP())
    return pulp.value(problem.objective)


def with_pyomo() -> float:
    model = pyo.ConcreteModel()
    model.x = pyo.Var(PLANTS, SHOPS, domain=pyo.NonNegativeReals)
    model.cost = pyo.Objective(expr=sum(COST[route] * model.x[route] for route in model.x))
    model.stock = pyo.Constraint(PLANTS, rule=lambda m, i: sum(m.x[i, :]) <= STOCK[i])
    model.orders = pyo.Constraint(SHOPS, rule=lambda m, j: sum(m.x[:, j]) == ORDERS[j])
    pyo.SolverFactory("circuitlp").solve(model)
    return pyo.value(model.cost)


def with_networkx() -> float:
    G = nx.DiGraph()
    G.add_nodes_from((f"plant {i}", {"demand": -STOCK[i]}) for i in PLANTS)
    G.add_nodes_from((f"shop {j}", {"demand": ORDERS[j]}) for j in SHOPS)
    G.add_weighted_edges_from((f"plant {i}", f"shop {j}", COST[i, j]) for i in PLANTS for j in SHOPS)
    return nx.cost_of_flow(G, circuitlp.min_cost_flow(G))


if __name__ == "__main__":
    for way in (with_linprog, with_cvxpy, with_pulp, with_pyomo, with_networkx):
        print(f"{way.__name__:<14} {way():.2f}")
