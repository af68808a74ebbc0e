"""The public functions and results, which alone know every layer below the command."""
