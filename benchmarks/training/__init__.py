"""Training models: a population against separate runs and against Ray Tune."""
