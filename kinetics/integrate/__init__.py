"""States and sensitivities as one error-controlled system. Only `kernel` and what it uses import JAX."""
