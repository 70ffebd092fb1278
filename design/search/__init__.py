"""Branch and bound with tangent bounds: the engine `search`."""
