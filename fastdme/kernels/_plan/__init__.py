"""The worst case of a design, and collection plans."""
