"""Other libraries' objects that are not read as they are, and the way in for each."""

from ubqp._base.errors import InputError

_TO_GRAPH = "give {} to Problem.from_graph"
_PROGRAM = (
    "with o = program.objective, call Problem.from_qubo(o.quadratic.to_dict(use_name=True), "
    "o.linear.to_dict(use_name=True), o.constant, o.sense.name[:3].lower()); if it has constraints "
    "or integers, first take QuadraticProgramToQubo().convert(program), which minimises"
)
_AS_LP = 'write it as an LP file with {}, and call ubqp.load("model.lp")'
# The library, a word in the name of the type, and the way
WAYS = (
    ("networkx", "Graph", _TO_GRAPH.format("it")),
    ("igraph", "Graph", _TO_GRAPH.format("g.to_networkx()")),
    ("rustworkx", "Graph", _TO_GRAPH.format("g.weighted_edge_list() or g.edge_list()")),
    ("graph_tool", "Graph", _TO_GRAPH.format("a list of tuples (u, v, weight)")),
    ("networkit", "Graph", _TO_GRAPH.format("networkit.nxadapter.nk2nx(g)")),
    ("qiskit", "PauliOp", "give it to Problem.from_pauli"),
    ("qiskit_optimization", "QuadraticProgram", _PROGRAM),
    ("gurobipy", "Model", _AS_LP.format('model.write("model.lp")')),
    ("docplex", "Model", _AS_LP.format('model.export_as_lp("model.lp")')),
    ("cplex", "Cplex", _AS_LP.format('model.write("model.lp")')),
    ("pyomo", "Model", _AS_LP.format('model.write("model.lp")')),
    (
        "cvxpy",
        "Problem",
        "for the objective quad_form(x, Q) + c @ x with a boolean x, call "
        'Problem.from_qubo(Q, c, sense="min") or "max"',
    ),
)


def type_name(item: object) -> str:
    """With its module, since many libraries have a Problem or a Graph."""
    kind = type(item)
    return f"{kind.__module__}.{kind.__qualname__}".removeprefix("builtins.")


def refuse_foreign(item: object, but: str = "") -> None:
    """`but` names a library that the caller does read."""
    for kind in type(item).__mro__:
        for library, word, way in WAYS:
            if kind.__module__.partition(".")[0] == library != but and word in kind.__name__:
                raise InputError(f"a {type_name(item)} is not read here; {way}")
