"""The benchmarks of `ptb-cbf bench`. `docs/benchmarks.md` has their methods and figures."""
