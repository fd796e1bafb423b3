"""What is true: hazards and scenarios."""
