"""From fits to intervals: resamples, synthetic populations and Rubin's rules."""
