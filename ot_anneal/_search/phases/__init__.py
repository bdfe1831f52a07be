"""The mechanisms of the search, one in each file. `recipe.py` puts them together.

Each must bear being left at any evaluation, as happens when its share of the budget is spent.
"""
