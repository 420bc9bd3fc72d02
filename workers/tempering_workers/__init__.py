"""Private: the actors that run replicas and trials, and the setup of their processes."""
