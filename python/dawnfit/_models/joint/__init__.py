"""Several spectra that share one signal."""
