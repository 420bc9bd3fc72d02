"""What is particular to fitting a model to data."""
