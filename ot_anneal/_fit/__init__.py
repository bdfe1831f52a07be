"""All that only fits need: their search, and the calls of SciPy around it."""
