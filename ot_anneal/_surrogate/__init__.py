"""The Gaussian process, the regions that it models, and its choice of points."""
