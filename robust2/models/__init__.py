"""Regression models behind one interface: each is a function from a `Task` to a `Fitted`.

Start with `tasks.py`, and then `linear.py`, the simplest. The paper's methods also use `spline.py`
and `trees.py`. `sloped.py` is the default's model. `clusters.py`, `two_part.py`
and `halves.py` wrap any model.
"""
