"""From barriers to constraints on the torque, and the filter that meets them."""
