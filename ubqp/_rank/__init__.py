"""The paper: from a relaxed point to a solution, by descent, collapse and rounding."""
