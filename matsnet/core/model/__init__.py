"""The problem as the agents see it: the graph, its plan, the ledgers and the random numbers."""
