"""Recheck a stored result from the problem alone, in NumPy and SciPy, with no solver's code.

To audit a proof of optimality, read these in order:

    fields.py        each stored number has one type, and is not rounded on its way there
    result.py        the solutions, the gap and the status, and which argument gives the bound
    identity.py      the result is of this problem, perhaps in another order
    objective.py     the problem as a sum of terms w s_i s_j, and the lattice of its values
    sides.py         the constraints, the spins that they force, and their products
    flow.py          spins that a flow fixes
    reductions.py    spins that can be removed, and what takes their place
    tree.py          the leaves cover every solution
    listed.py        for several solutions: those that a leaf may hold above the last

Then read the rule for each way of closing a leaf that the proof uses. All work in integers:

    semidefinite.py  a bound from inequalities and a factor
    optimum.py       the same with nothing to spare, where the leaf holds one best solution
    elimination.py   the maximum itself, from tables whose numbers are those of limbs.py
    enumeration.py   the maximum under constraints, from a list of the feasible points

`files.py` gives each field its type. Nothing else that it reads, or that `factor.py` proposes, is
trusted. `chance.py` tests the one kind of bound that is no proof. `penalties.py` has the rule for
constraints in results of version 4.
"""
