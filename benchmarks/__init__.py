"""Measurements of speed, memory and accuracy, and the literal algorithm that checks them."""
