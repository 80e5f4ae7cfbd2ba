"""The convex relaxation, in which switches lie between 0 and 1, and its certificate."""
