"""What the notebooks share: the paper's protocol, its records, and their tables and plots."""
