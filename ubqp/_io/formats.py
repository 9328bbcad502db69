"""Every format, once: how it is recognised, how it is read and what it means.

Detection, `--format` and the messages all come from here, and docs/formats.md describes each
layout. Readers are named, not imported, so that `ubqp --help` loads no NumPy.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Format:
    """`reader` is a function of `readers.py`, and `meaning` a key of MEANINGS.

    A file is in this format if the pattern `declared` is found in it, or else perhaps if it has
    one of the `suffixes`. Given as `--format`, it leaves the reading of a file that declares one
    of `borrows` to that format, and only says what the entries mean.
    """

    name: str
    reader: str
    meaning: str
    sense: str
    suffixes: tuple[str, ...] = ()
    declared: str = ""
    borrows: tuple[str, ...] = ()


MEANINGS = {
    "cut": "a graph's cut",
    "multicut": "a graph's cut, in which every line adds to its edge",
    "qubo": "a QUBO x'Qx as written",
    "triangle": "a QUBO whose off-diagonal entries count twice",
    "ising": "an Ising model with its fields on the diagonal",
    "own": "the model that the file states",
}
# dimod's pattern: anywhere in a comment line. Blanks before the sign are allowed too.
VARTYPE = r"(?m)^[ \t\f]*#.*?vartype[ \t]*[:=][ \t]*([-_.a-zA-Z0-9]+)"
OFFSET = r"(?m)^[ \t]*#[ \t]*ObjectiveOffset[ \t:=]++(\S++)"
_SKIP = r"(?:[ \t]*(?:[!%#].*)?\n)*+"  # blank lines and comments
_REST = r"(?:[ \t].*)?\n"  # of a line, after its first word
_GRAPHS = ("mtx", "dimacs")

# How a text declares its format
_MARKET = r"(?m)^[ \t]*%%MatrixMarket"
_QBSOLV = r"(?m)^[ \t]*p[ \t]+qubo[ \t]+\S+[ \t]"
_DIMACS = r"(?m)^[ \t]*p[ \t]+(?!w?cnf)[a-z]+[ \t]+[0-9]+[ \t]+[0-9]"
_GRAPHML = r"<graphml[\s>]"
_GML = r"(?m)^[ \t]*graph\s*+\[\s*+\w+\s"
_QS = rf"{OFFSET}.*\n{_SKIP}[ \t]*[0-9]+[ \t]+[0-9]+[ \t]*$"
_QPLIB = (
    rf"\A{_SKIP}.+\n{_SKIP}[ \t]*[LDCQ][CBMIG][NBLDCQ]{_REST}"
    rf"{_SKIP}[ \t]*m(in|ax)imi[sz]e{_REST}{_SKIP}[ \t]*[0-9]"
)
_BQM = r'"type"\s*:\s*"BinaryQuadraticModel"'
_LP = (
    r"(?ms)\A(\s*\\[^\n]*\n)*+\s*m(in|ax)(imi[sz]e|imum)?\b"
    r".*^[ \t]*(end|subject to|st|s\.t\.|bounds|binar(y|ies))[ \t]*$"
)
_MPS = r"(?m)^ROWS[ \t]*\n(?:\*.*\n|\s)*+[NLGE][ \t]"

_ALL = (
    Format("ubqp", "saved", "own", "min"),
    Format("gset", "gset", "cut", "max", (".gset", ".mc", ".rud")),
    Format("mtx", "market", "cut", "max", (".mtx",), _MARKET),
    Format("qbsolv", "qbsolv", "qubo", "min", (".qubo",), _QBSOLV),
    Format("dimacs", "dimacs", "cut", "max", (".col", ".clq"), _DIMACS),
    Format("edgelist", "edge_list", "cut", "max", (".edgelist", ".edges")),
    Format("graphml", "graphml", "cut", "max", (".graphml",), _GRAPHML),
    Format("gml", "gml", "cut", "max", (".gml",), _GML),
    Format("multigraph", "any_graph", "multicut", "max", borrows=_GRAPHS),
    Format("graph", "matrix", "cut", "max", borrows=_GRAPHS),
    Format("biqmac", "counted", "triangle", "min", (".sparse",)),
    Format("mqlib", "counted", "triangle", "max"),
    Format("orlib", "orlib", "triangle", "max"),
    Format("qs", "counted", "triangle", "min", (".qs",), _QS),
    Format("qplib", "qplib", "own", "min", (".qplib",), _QPLIB),
    Format("coo", "coo", "qubo", "min", (".coo",), VARTYPE, borrows=(*_GRAPHS, "qbsolv")),
    Format("qubo", "matrix", "qubo", "min", borrows=(*_GRAPHS, "qbsolv", "coo")),
    Format("ising", "ising", "ising", "min", (".qh", ".ising")),
    Format("ising-sum", "ising", "ising", "min"),
    Format("bqm", "dimod_model", "own", "min", (".bqm",), _BQM),
    Format("lp", "lp", "own", "min", (".lp",), _LP),
    Format("mps", "mps", "own", "min", (".mps", ".qps"), _MPS),
)
FORMATS = {entry.name: entry for entry in _ALL}

NOT_READ = "this is not a format that ubqp reads; docs/formats.md says how to convert others"
_CLAUSE = r"[ \t]*(?:(?:h|-?[0-9]+)(?:[ \t]+-?[1-9][0-9]*)*+[ \t]+0[ \t]*|c\b.*)?(?:\n|\Z)"
_NEGATION = r"[ \t]*(?:h |[-0-9 \t]*-[1-9])"  # or a hard clause: no list of edges has either
# Other formats of text, whose lines could pass for edges
FOREIGN_SUFFIXES = (".cnf", ".wcnf", ".opb", ".wbo")
FOREIGN = (
    r'\A(["*].*\n)*(\s*\d+( *=.*)? *\n){2}.*\n.*\n\s*0 +1( +\d+){2} +\S+ *\n',  # SDPA
    r"(?m)^\*vertices[ \t]+\d",  # Pajek
    r"\A\s*+<(\?xml|gexf)",
    r'\A\s*(strict +)?(di)?graph ++("[^"\n]*"|\w*) *+\{\s*\n',  # Graphviz
    r'\A\s*+\[?\s*+\{\s*"[^"\n]*"\s*:',  # JSON
    r"(?m)^p[ \t]+w?cnf[ \t]+[0-9]+[ \t]+[0-9]",
    rf"\A(?:c\b.*\n)*+(?=(?:{_CLAUSE}){{50}})(?:.*\n){{0,49}}?{_NEGATION}",  # CNF with no header
    r"(?m)\A\*[ \t]*#variable=|^m(in|ax):[ \t]*[-+]?[0-9]+[ \t]+~?x[0-9].*;",  # OPB
)
