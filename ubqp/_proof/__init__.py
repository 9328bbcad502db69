"""Branch and bound: the independent parts of a problem, the work on a node, and the tree."""
