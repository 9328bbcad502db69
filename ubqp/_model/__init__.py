"""The problem: what users give, checked once, and its form over spins."""
