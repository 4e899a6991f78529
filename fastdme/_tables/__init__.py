"""Files and data frames in, files out. Table libraries are imported only where they are used."""
