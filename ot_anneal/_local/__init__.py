"""Internal: local searches, in real and whole numbers and under constraints."""
