"""Reading and writing files. Start at `read.py`."""
