"""The four SPOD estimators: each is its parameters and a choice of tapers."""
