"""A sampler runs on one spectrum that stands in for the data, and weights mend the difference."""
