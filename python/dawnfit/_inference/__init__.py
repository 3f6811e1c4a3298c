"""Samplers, the tasks that they run, and what is made of their draws."""
