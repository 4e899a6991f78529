"""The archive, and each format that is stored in it."""
