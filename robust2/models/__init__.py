"""Regression models behind one interface: each is a function from a `Task` to a `Fitted`."""

from robust2.common import retired

__getattr__ = retired.attributes_of(__name__)
