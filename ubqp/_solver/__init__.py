"""Everything that only `solve` needs. A reader of the paper may skip this folder.

Begin at `solve.py`, which reads from top to bottom. It leads on to:

    run.py        a run's state and status; `incumbent.py` has its best solutions and bounds
    bounds.py     every way to a bound
    presolve.py   what is taken out first; `root.py` then decides whether a tree starts
    schedules.py  which task is next: a run of `heuristics.py`, or a node of `bounding.py`
    tasks.py      those tasks in flight; `remote.py` sends them to a cluster
    listing.py    several solutions; `count.py` has the number of optima

    search/       good solutions
    proof/        presolve in exact terms, the tree, and the ways to close a node
    cuts/         the relaxation with inequalities and constraints, which `relax` also calls
    store/        results on the disk, and resuming
"""
