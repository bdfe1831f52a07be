"""Internal: the stage loop, and the restarts and local searches around it."""
