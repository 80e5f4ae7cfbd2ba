"""What a set of switches costs, and its derivatives."""
