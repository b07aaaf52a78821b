"""The numerics. Everything here works on plain arrays and knows nothing of labels or files."""
