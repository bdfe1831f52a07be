"""The variables and the constraints: what a point is, and how far it is from another."""
