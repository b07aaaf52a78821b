"""The paper's method, on arrays: tapers, the band, the search, compression, and the modes."""
