"""What every input has: its sections, the readers of their values, and their wording."""
