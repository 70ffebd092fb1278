"""Frozen results, their wording, and their JSON."""
