"""Branch and bound: presolve in exact terms, the bounding procedures, and the tree."""
