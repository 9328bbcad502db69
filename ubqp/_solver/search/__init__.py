"""Good solutions: annealing, chains of flips, and recombination."""
