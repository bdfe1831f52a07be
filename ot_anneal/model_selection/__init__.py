"""Tune scikit-learn models with the annealer."""

from ot_anneal.model_selection._search import OTAnnealSearchCV

__all__ = ["OTAnnealSearchCV"]
