"""One self-contained page about an instance."""
