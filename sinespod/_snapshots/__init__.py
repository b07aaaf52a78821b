"""Any input to centred, masked column chunks, and results back to the input's shape and labels."""
