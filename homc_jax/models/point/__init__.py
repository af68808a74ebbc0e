"""One tensor law, fitted by gradient steps."""
