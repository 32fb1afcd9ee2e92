"""Trees with slopes: f(x) is a sum of forests, each multiplied by a basis column."""
