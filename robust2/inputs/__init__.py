"""From a file or a frame to one checked, encoded sample."""
