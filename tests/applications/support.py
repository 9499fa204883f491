"""Small graphs and checks for the tests of the applications.

Every new shape compiles the solver again, so most graphs here have 10 nodes and 15 edges.
"""

import itertools

import jax
import networkx as nx
import numpy as np

from jaxsmp.graph import Graph

KEY = jax.random.key(0)
PETERSEN = Graph(10, *np.array(nx.petersen_graph().edges).T)
CLIQUE_AND_ISOLATED = Graph(10, *np.triu_indices(6, 1))
SUBSETS = np.array(list(itertools.product([False, True], repeat=10)))


def random_graph(seed, n=10, m=15, degree=5):
    """A connected graph with unit weights. Its largest degree is fixed, as shapes depend on it."""
    graphs = (nx.gnm_random_graph(n, m, 1000 * seed + attempt) for attempt in itertools.count())
    fitting = (g for g in graphs if nx.is_connected(g) and max(dict(g.degree).values()) == degree)
    return Graph(n, *np.array(next(fitting).edges).T)


def adjacency(graph, weights=None):
    matrix = np.zeros((graph.n, graph.n))
    matrix[graph.rows, graph.cols] = graph.weights if weights is None else weights
    return matrix + matrix.T


def laplacian(graph, weights=None):
    matrix = adjacency(graph, weights)
    return np.diag(matrix.sum(1)) - matrix


def cvxpy_laplacian(graph, weights):
    import cvxpy as cp

    incidence = np.eye(graph.n)[graph.rows] - np.eye(graph.n)[graph.cols]
    return incidence.T @ cp.diag(weights) @ incidence


def cvxpy_optimum(objective, constraints=()):
    import cvxpy as cp

    problem = cp.Problem(objective, list(constraints))
    problem.solve(solver=cp.CLARABEL)
    assert problem.status == "optimal"
    return problem.value


def assert_encloses(result, optimum, rtol=1e-3, known_to=1e-13):
    """The run converged to bounds around `optimum`, which is itself right to ±`known_to`."""
    lower, upper = float(result.lower), float(result.upper)
    assert result.converged and result.solution.certified
    assert lower - known_to <= optimum <= upper + known_to
    assert upper - lower <= 1.01 * rtol * max(abs(lower), abs(upper)) + 1e-8


def assert_bounds_differentiate(solve, data, direction, step=1e-3):
    """Both bounds of `solve(data)` have the slope that central differences show."""
    ahead, behind = (float(solve(data + sign * step * direction).upper) for sign in (1, -1))
    slope = (ahead - behind) / (2 * step)
    assert abs(slope) > 1e-3
    for bound in "lower", "upper":
        gradient = jax.grad(lambda data, bound=bound: getattr(solve(data), bound))(data)
        np.testing.assert_allclose(np.vdot(gradient, direction), slope, rtol=3e-3)


def assert_maximal_stable(matrix, members):
    """No member has a neighbour in the set, and every other node has one."""
    members = np.asarray(members)
    np.testing.assert_array_equal((matrix != 0)[:, members].any(1), ~members)
