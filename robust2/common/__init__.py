"""What every stage uses. Start at `settings.py`, which has each shared option and its meaning.

`errors.py` has the exceptions and notes, `limits.py` the largest data, and `display.py` printing.
The rest are threads, least squares, and covariances.
"""
