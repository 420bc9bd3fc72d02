"""The ways to run a job from Python, and what the other packages may import."""
