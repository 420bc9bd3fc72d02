"""Turning what users write into machine code with exact derivatives."""
