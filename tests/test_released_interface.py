"""What has been released stays: every name, argument, attribute, status and flag.

A later release only adds to these lists. The commands' JSON keys are in tests/cli.
"""

import argparse
import ast
import inspect
import pkgutil
import typing

import pytest

from jaxsmp import Status
from jaxsmp.cli import run

# Relative to `jaxsmp`. A default of ... stands for any object.
CALLS = """
Auto(rank=None)
Ball(radius, p=2)
Box(lower, upper)
CappedSimplex(total, cap=1)
ExactMirrorProx(*, step_size=None, norm_rtol=0.0)
Graph(n, rows, cols, weights=None, names=None)
MirrorDescent(*, step_size=None, norm_rtol=0.0)
MirrorProx(rank=None)
Problem(A, B=None, c=None, domain=..., *, smoothing=None, regularization=None)
Reals()
SchattenBall(shape, radius, p)
Simplex(total=1)
StochasticMirrorProx(samples=1, *, step_size=None, truncation=None, norm_rtol=0.0)
check_backward(problem, solution, cotangent, *, max_steps=100000)
lambda_max(matrix)
soft_lambda_max(matrix, smoothing)
solve(problem, key, *, solver=..., rtol=0.001, atol=None, max_steps=100000,
    init=None, progress=False, early_stopping=True)
operators.Dense(matrices, *, name='matrices')
operators.LowRank(vectors, weights=1)
operators.Matvec(function, n, m, params=None)
operators.SharedPattern(n, rows, cols, values)
operators.Sparse(n, m, index, rows, cols, values)
applications.algebraic_connectivity(graph, key, *, budget=None, k=None, fixed=None,
    **solve_options)
applications.algebraic_connectivity_problem(graph, *, budget=None, k=None, fixed=None)
applications.e_optimal_design(experiments, key, **solve_options)
applications.e_optimal_design_problem(experiments)
applications.fastest_averaging(graph, key, **solve_options)
applications.fastest_averaging_problem(graph)
applications.lovasz_theta(graph, key, *, complement=False, node_weights=None,
    **solve_options)
applications.lovasz_theta_problem(graph, *, complement=False, node_weights=None)
applications.maxcut(graph, key, **solve_options)
applications.maxcut_problem(graph)
applications.min_spectral_norm(family, key, *, domain=None, **solve_options)
applications.min_spectral_norm_problem(family, *, domain=None)
applications.sdp(data, key, trace_bound=None, **solve_options)
applications.sdp_problem(data, trace_bound=None)
applications.sparse_pca(data, key, *, penalty=None, table=False, **solve_options)
applications.sparse_pca_problem(data, *, penalty=None, table=False)
paper.Constants(largest_norm, operator_norm, x_diameter, y_diameter,
    regularity, lipschitz)
paper.best_of(problem, key, confidence=0.99, *, solver=None, **options)
paper.constants(problem, key)
paper.decaying_steps(first, delay=1)
paper.estimate_adjoint(A, V, key, samples=1, *, truncation=None)
paper.exp_action(V, vectors, *, truncation=None)
paper.iteration_count(constants, accuracy, *, exact=False, constant=1.0)
paper.linear_truncation(n, m, constant=1)
paper.norm_truncation(accuracy=0.001, constant=2.718281828459045)
paper.random_family(seed, n, m=100, *, density=0.1, pairs=None, growth=1.5, dtype=None)
paper.repetitions(confidence)
paper.sample_factor(V, key, samples=1, *, truncation=None)
paper.sample_size(constants, steps)
paper.step_size(constants)
paper.truncation_level(size, accuracy=0.001, *, proven=False)
vi.Mirrored(point, dual)
vi.Result(point, last, gap)
vi.Setup()
vi.Spectahedron(n, trace=1, dtype=None)
vi.average(state)
vi.mirror_prox(step_size, setups)
vi.saddle_operator(function, *, stochastic=False)
vi.setup(domain, shape, dtype=None)
vi.solve(operator, setups, key, *, steps=1000, step_size=None, lipschitz=None, noise=0,
    init=None)
vi.solve_saddle(function, x_setups, y_setups, key, *, stochastic=False, **options)
io.FileFormatError(path, cause, line=None)
io.load_solution(path)
io.read_arrays(path, format=None)
io.read_graph(path, format=None, *, header=None, encoding=None)
io.read_sdpa(path)
io.read_table(path, *, header=None, encoding=None)
io.save_solution(path, solution)
io.write_sdpa(path, sdp)
Domain.project(point)
Domain.linear_min(gradient)
Domain.metric(weights)
Domain.project_in(point, weights)
Domain.bounding_box(m, dtype)
Domain.safe_linear_min(gradient, error)
Domain.setup(m, dtype)
Domain.check(m)
Domain.valid(m)
operators.Operator.at(x)
operators.Operator.adjoint(factor)
operators.Operator.bounded_at(x)
operators.Operator.bounded_adjoint(factor)
operators.Operator.rounding(x)
operators.Operator.norms()
operators.Operator.work(rank)
sdp.SDP(block_sizes, b, matrix, rows, cols, values)
Auto.init(problem, key, warm=None)
Auto.step(problem, state, key)
Auto.candidate(problem, state)
Graph.with_weights(weights)
Problem.matrix(x)
solution.Interrupted(solution, result=None)
"""

SOLVER = "init step candidate"
RESULT = "lower upper solution status converged"
EDGES = f"{RESULT} weights edges graph"

# What each of these has, or has in what it returns.
ATTRIBUTES = {
    "": "__version__ Domain Solution Status applications io operators paper vi",
    "Auto": SOLVER,
    "Domain": "nonnegative",
    "ExactMirrorProx": SOLVER,
    "Graph": "n rows cols weights names",
    "MirrorDescent": SOLVER,
    "MirrorProx": SOLVER,
    "MirrorProx.candidate": "x",
    "Problem": "n m dtype",
    "Problem.matrix": "__matmul__ dense",
    "Solution": "x value lower gap certified factor status status_code converged steps history",
    "Status.CONVERGED": "message",
    "StochasticMirrorProx": SOLVER,
    "applications.algebraic_connectivity": f"{EDGES} chosen chosen_connectivity",
    "applications.e_optimal_design": f"{RESULT} weights",
    "applications.fastest_averaging": EDGES,
    "applications.lovasz_theta": f"{RESULT} stable_set stable_weight nodes graph",
    "applications.maxcut": f"{RESULT} cut cut_weight nodes graph",
    "applications.min_spectral_norm": f"{RESULT} x",
    "applications.sdp": f"{RESULT} x factor trace trace_is_bound tight",
    "applications.sparse_pca": f"{RESULT} component variance penalty",
    "check_backward": "converged residual steps",
    "io": "FileWarning",
    "io.read_arrays": "A B c",
    "io.read_table": "values row_names column_names",
    "operators.Operator": "__add__",
    "sdp.SDP": "n m",
    "solution.History": "steps lower value count",
    "vi.solve": "point last gap",
}

STATUSES = "CONVERGED MAX_STEPS STALLED PRECISION_LIMIT UNBOUNDED INVALID_INPUT INTERRUPTED"

COMMON = """--rtol --atol --max-steps --seed --resume --float32 --no-cache --json --out --plot
--save --progress --no-progress
--solver=auto,mirror-prox,stochastic-mirror-prox,exact-mirror-prox,mirror-descent"""
GRAPH = "--format=gset,dimacs,mtx,edges,csv,snap --encoding --header --no-header"
TABLE = "--format=csv --encoding --header --no-header"
DOMAIN = """--domain=simplex,box,ball,capped-simplex,schatten-ball,reals
--total --cap --lower --upper --radius --p --shape"""
COMMANDS = {
    "demo": "-n --n -m --m",
    "solve": f"--format=sdpa,npz,mat --encoding --trace-bound {DOMAIN}",
    "maxcut": GRAPH,
    "theta lovasz-theta": f"{GRAPH} --complement --node-weights",
    "connectivity algebraic-connectivity": f"{GRAPH} --budget --choose -k --k --fixed",
    "averaging fastest-averaging": GRAPH,
    "design e-optimal-design": TABLE,
    "pca sparse-pca": f"{TABLE} --penalty --covariance --no-covariance",
    "norm min-spectral-norm": f"--format=npz,mat {DOMAIN}",
}


def find(name):
    # The first part may be a module that `import jaxsmp` does not load; a later one never is.
    module, _, rest = name.partition(".")
    if module.islower() and rest:
        return pkgutil.resolve_name(f"jaxsmp.{module}:{rest}")
    return pkgutil.resolve_name(f"jaxsmp:{name}")


@pytest.mark.parametrize("call", CALLS.replace("\n    ", " ").strip().splitlines())
def test_every_released_call_still_fits(call):
    name, _, arguments = call.partition("(")
    definition = compile(ast.parse(f"lambda {arguments[:-1]}: None", mode="eval"), name, "eval")
    released = list(inspect.signature(eval(definition)).parameters.values())
    current = dict(inspect.signature(find(name)).parameters)
    current.pop("self", None)
    for place, old in enumerate(released):
        new = current[old.name]
        if old.kind is old.POSITIONAL_OR_KEYWORD:
            assert new.kind is old.kind and list(current)[place] == old.name
        if old.default is not old.empty:
            assert new.default is not new.empty and old.default in (..., new.default)
    added = [new for new in current.values() if new.name not in {old.name for old in released}]
    assert all(new.default is not new.empty or new.kind is new.VAR_KEYWORD for new in added)


@pytest.mark.parametrize("name", ATTRIBUTES)
def test_every_released_attribute_is_still_there(name):
    owner = find(name)
    if inspect.isfunction(inspect.unwrap(owner)):
        owner = typing.get_type_hints(owner)["return"]
    fields = {
        field for part in getattr(owner, "__mro__", ()) for field in inspect.get_annotations(part)
    }
    assert not [a for a in ATTRIBUTES[name].split() if a not in fields and not hasattr(owner, a)]


def test_exceptions_keep_their_kinds_and_attributes():
    stop, error = find("solution.Interrupted")(1, 2), find("io.FileFormatError")("name", "why", 3)
    assert isinstance(stop, KeyboardInterrupt) and (stop.solution, stop.result) == (1, 2)
    assert isinstance(error, ValueError) and (error.path, error.cause, error.line) == (
        "name",
        "why",
        3,
    )


@pytest.mark.parametrize(
    ("name", "methods"),
    [
        ("Domain", "project linear_min"),
        ("operators.Operator", "at adjoint bounded_adjoint rounding norms work"),
    ],
)
def test_a_subclass_needs_no_new_method(name, methods):
    assert find(name).__abstractmethods__ <= set(methods.split())


def test_statuses_keep_their_numbers():
    assert [Status[name] for name in STATUSES.split()] == list(range(len(STATUSES.split())))


@pytest.mark.parametrize("command", [name for names in COMMANDS for name in names.split()])
def test_every_released_flag_is_still_there(command):
    parser = run._parser()
    assert "--version" in parser._option_string_actions
    (commands,) = (a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
    actions = commands.choices[command]._option_string_actions
    own = next(flags for names, flags in COMMANDS.items() if command in names.split())
    for flag, _, choices in (entry.partition("=") for entry in f"{COMMON} {own}".split()):
        assert not actions[flag].required
        assert not choices or set(choices.split(",")) <= set(actions[flag].choices)
