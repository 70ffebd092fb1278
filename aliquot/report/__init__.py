"""What a plan leaves on paper: the bench sheet and the HTML report."""
