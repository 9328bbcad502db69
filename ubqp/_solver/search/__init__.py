"""One call that solves and certifies: enumeration, local search and their driver."""
