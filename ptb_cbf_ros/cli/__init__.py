"""The `ptb-cbf` command."""
