"""Following a joint trajectory on the learned model: a planner's side of the filter."""
