"""Private: the replica actor, and what runs users' code on a node."""
