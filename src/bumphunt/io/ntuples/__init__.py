"""Histograms from the events of TTrees, TNtuples and RNTuples."""
