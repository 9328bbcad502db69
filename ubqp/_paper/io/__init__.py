"""Files and names: readers, the instance registry and stored results."""
