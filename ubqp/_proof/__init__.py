"""Branch and bound: the independent parts of a problem, the ways to close a node, and the tree."""
