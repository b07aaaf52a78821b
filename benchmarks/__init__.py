"""Measurements of speed, memory and accuracy, and the literal algorithm they are checked against."""
