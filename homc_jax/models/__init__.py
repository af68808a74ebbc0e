"""The models, each in a folder of its own, behind the interface in `interface.py`."""
