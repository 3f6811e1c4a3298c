"""Joint fits: a sampler runs on one spectrum that stands in for all, and weights mend the rest."""
