"""The HTML page and its sections. Unlike the rest of `report`, these load matplotlib."""
