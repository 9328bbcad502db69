"""Recheck a stored result from the problem alone, in NumPy and SciPy, with no solver's code.

To audit a proof of optimality, read these four in order:

    result.py        the solutions, the gap and the status, and which argument gives the bound
    objective.py     the problem as a sum of terms w s_i s_j, and the lattice of its values
    tree.py          the leaves cover every solution
    semidefinite.py  a leaf's bound holds, in exact integer arithmetic

Nothing that `files.py` reads or `factor.py` proposes is trusted: a fault there can only make a true
proof fail. `enumeration.py` and `chance.py` serve the two kinds of bound that have no leaves.
"""
