"""Protection levels, as airlines set them leg by leg."""
