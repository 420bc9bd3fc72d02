"""What every other folder shares: results, limits, errors, losses and the calling convention."""
