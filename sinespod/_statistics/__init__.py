"""What goes beyond the paper: the accuracy of modes, tones, noise and automatic tapers."""
