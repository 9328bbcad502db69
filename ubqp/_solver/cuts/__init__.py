"""The relaxation tightened by valid inequalities, on a factor of low rank."""
