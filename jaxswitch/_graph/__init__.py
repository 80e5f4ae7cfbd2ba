"""The network, and the analysis of its pattern on the host, which runs once for each network."""
