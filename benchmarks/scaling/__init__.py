"""What more nodes and more replicas gain."""
