"""From a frame to one checked, encoded sample."""

from robust2.common import retired

__getattr__ = retired.attributes_of(__name__)
