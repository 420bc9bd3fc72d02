"""The algorithm that searches a box for the lowest value, and the result that it reports."""
