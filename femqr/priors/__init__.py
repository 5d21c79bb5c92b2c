"""Knowledge about the source, which fills in what the traces leave open."""
