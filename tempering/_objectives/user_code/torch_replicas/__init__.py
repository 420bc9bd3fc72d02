"""Replicas whose position is the weights of a PyTorch model, on the node that holds them.

Only `orders` and `runner` may be imported without PyTorch.
"""
