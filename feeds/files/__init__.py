"""From bytes to cells: file formats and encodings."""
