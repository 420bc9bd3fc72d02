"""Working with a result: predictions, profiles, figures, saved files and comparisons."""
