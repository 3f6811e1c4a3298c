"""Result folders: their format, safe writing, and resuming."""
