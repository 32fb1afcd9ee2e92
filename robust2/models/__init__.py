"""Regression models behind one interface: each is a function from a `Task` to a `Fitted`.

Start with `tasks.py`, and then `linear.py`, the simplest. The paper's methods also use `spline.py`
and `trees.py`. `sloped.py` is the default's model. `clusters.py` and `two_part.py` wrap any model.
"""
