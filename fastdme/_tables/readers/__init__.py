"""A reader for each kind of source. Each returns cells as it found them, in a `Table`."""
