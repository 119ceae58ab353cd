"""How a formula is computed, integrated or solved. Nothing here knows any statistics."""
