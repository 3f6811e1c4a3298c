"""The analysis of Heimersheim et al. (MNRAS, accepted 2023), from its fits to its figures."""
