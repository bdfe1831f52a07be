"""Internal: the objective that a search calls, its budget, and what it has found."""
