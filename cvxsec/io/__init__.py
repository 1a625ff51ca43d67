"""Problem files, channel files and saved solutions."""
