"""Dropout over several visits: the models that fill a subject's later outcomes.

Start with `strategies.py`, whose `Course` is what the models take, and `Filled` what they give.
`courses.py` makes a course from a long table. `mixed.py` and `sequential.py` are the two models.
`frames.py` turns their imputations into data frames.
"""
