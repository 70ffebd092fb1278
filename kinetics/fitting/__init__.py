"""Weighted least squares on the model's own sensitivities."""
