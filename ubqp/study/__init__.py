"""What the notebooks share: the protocol, records, statistics, tables and plots."""
