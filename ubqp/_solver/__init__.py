"""One run of `solve`: its incumbent, its schedule, and the store of its result."""
