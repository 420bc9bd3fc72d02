"""What the moves are built from: evaluating, descents, kicks, constraints and random numbers."""
