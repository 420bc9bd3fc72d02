"""Hyperparameter tuning beside Optuna."""
