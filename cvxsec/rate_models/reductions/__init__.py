"""Changes of form, each with a way back. ``chain`` puts them in order."""
