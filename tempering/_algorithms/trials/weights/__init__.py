"""A ladder over the weights of a PyTorch model. Each replica is one trial, which lasts to the end.

The replicas keep their weights. This side holds only numbers, and never imports PyTorch.
"""
