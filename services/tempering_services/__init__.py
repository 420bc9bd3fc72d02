"""Private: the coordinator actor, actor pool, cluster start, job queue and store."""
