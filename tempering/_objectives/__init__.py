"""What a job evaluates: the kinds of objective, the checks of a spec, and the report of a fit."""
