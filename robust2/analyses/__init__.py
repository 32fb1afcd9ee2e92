"""One file for each public verb, with its result."""
