"""Everything that touches Ray. It is imported only by jobs that run there."""
