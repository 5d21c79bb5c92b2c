"""The public calls, each a few steps over the rooms below."""
