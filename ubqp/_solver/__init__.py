"""The solver's half: the search, the proof, and `solve`, which directs both."""
