"""The mathematics of data under a linear foreground and noise, for any given curve."""
