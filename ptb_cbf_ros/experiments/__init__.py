"""The demo, the benchmark and their plots."""
