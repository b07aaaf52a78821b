"""The paper's method, on arrays: tapers, their products, the search, compression, and the modes."""
