"""Host-side analysis of a graph's pattern, in NumPy. It runs once for each network."""
