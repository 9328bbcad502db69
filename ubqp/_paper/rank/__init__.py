"""From a relaxed point to a solution: descent, collapse and rounding."""
