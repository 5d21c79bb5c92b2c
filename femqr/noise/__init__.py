"""All that traces hold besides the image's waves: one model of it, and how it is estimated."""
