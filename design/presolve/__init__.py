"""What is settled before an engine starts: usable candidates, feasibility and estimability."""
