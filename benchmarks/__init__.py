"""Speed, as ratios within one run. `python -m benchmarks` prints the tables of docs/method/benchmarks.md."""
