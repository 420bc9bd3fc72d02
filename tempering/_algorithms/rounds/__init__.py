"""The round loop, with the orders that it sends and the checkpoints that it writes."""
