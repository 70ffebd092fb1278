"""What surrounds a fit: its data, the doubts about it, and the study for the next round."""
