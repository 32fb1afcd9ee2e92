"""Regression models behind one interface: each is a function from a `Task` to a `Fitted`."""
