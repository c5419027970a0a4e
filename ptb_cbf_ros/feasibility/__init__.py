"""Whether bounded inputs can hold a barrier."""
