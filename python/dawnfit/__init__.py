"""Free-form extraction of the global 21 cm signal."""
