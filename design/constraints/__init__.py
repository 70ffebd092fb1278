"""The constraints that a caller can state, and the normal form that the engines read."""
