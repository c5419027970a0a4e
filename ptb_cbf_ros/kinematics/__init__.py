"""A robot's geometry, from its URDF. Nothing here knows a mass."""
