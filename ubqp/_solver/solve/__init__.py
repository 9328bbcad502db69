"""`solve`, which directs the search and the proof, and stores their result."""
