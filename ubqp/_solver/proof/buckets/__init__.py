"""Bucket elimination: the order of the spins, the plan, its tables, and the walk back."""
