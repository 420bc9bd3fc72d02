"""Private: the replica actors, and what they need of their node."""
