"""Dynamic models: PEtab's published problems, and repeated doses."""
