"""From a file's bytes to grids: rows of text whose header has yet to be found. One module per format."""
