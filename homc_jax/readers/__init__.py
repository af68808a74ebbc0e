"""Files, tables and Python objects in, `Sequences` out."""
