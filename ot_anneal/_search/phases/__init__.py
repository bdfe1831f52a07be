"""The mechanisms of the search, one in each file. `recipe.py` puts them together."""
