"""What a learned model answers, its credible bands and its file."""
