"""What lets scikit-learn's searches tune the annealer."""


class TunableMixin:
    pass
