"""SBML Levels 2 and 3, read into the same scheme that a list of reactions gives."""
