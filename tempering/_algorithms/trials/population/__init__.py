"""A population of trainings, in which members go on from one another's checkpoints."""
