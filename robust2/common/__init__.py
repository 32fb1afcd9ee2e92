"""What every stage uses: errors, limits, settings, threads and least squares."""
