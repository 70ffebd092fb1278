"""What every layer uses: errors, checked arrays, results, the deadline and matrix factors."""
