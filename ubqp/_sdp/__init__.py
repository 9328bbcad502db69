"""The semidefinite relaxation: its points, its two solvers and its certificate."""
