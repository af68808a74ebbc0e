"""Tables in; text, JSON and HTML out."""
