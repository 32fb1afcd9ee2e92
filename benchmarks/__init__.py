"""Measurements that the book reads from results/benchmarks. Run them with `make benchmark`."""
