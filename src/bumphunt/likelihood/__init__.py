"""The likelihood: models of the expected counts, and their fits to batches of spectra."""
