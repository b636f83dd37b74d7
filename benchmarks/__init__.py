"""Benchmarks of dcmodel beside its peers. Run `python -m benchmarks` from the repository root."""
