"""Tests of a fit's residuals against its noise model."""
