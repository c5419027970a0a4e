"""The benchmarks of `ptb-cbf bench`. See `docs/benchmarks.md` and `docs/results.md`."""
