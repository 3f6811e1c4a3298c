"""Whole analyses: fitting, batches and result folders."""
