"""Files and names: `load`, the table of formats, and the named instances."""
