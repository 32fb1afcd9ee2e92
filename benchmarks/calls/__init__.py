"""Every public call, timed beside what a user would run instead. Start at `table.py`."""
