"""Finding plugins, checking them, and selecting their methods by name."""
