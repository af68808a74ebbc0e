"""From any model's draws to tables."""
