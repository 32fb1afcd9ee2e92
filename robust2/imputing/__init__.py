"""Drawing values for the gaps."""
