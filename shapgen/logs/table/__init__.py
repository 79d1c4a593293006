"""From delimited text to named columns of cells and numbers."""
