"""Formulas as graphs: parsed, printed, evaluated and differentiated, and never executed."""
