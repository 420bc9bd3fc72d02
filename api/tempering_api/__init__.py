"""Private: the REST routes, event stream, access control and command line."""
