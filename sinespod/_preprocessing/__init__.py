"""The transformers that prepare snapshots for an estimator."""
