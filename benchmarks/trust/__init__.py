"""Generated problems against independent answers, and what checking a result costs."""
