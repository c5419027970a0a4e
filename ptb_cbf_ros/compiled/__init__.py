"""One tick of the filter in machine code, for the robot learner's models.

Each module mirrors its namesake in `filtering` or `posterior`, which is the one to read and holds
the reasons. Tests keep the two alike. Whatever this path cannot do, it hands back by raising.
"""
