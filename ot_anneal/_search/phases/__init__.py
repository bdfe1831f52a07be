"""The mechanisms of the search, one in each file. `recipes.py` puts them together."""
