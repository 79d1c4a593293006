"""From a file of any format to delimited text. `registry` lists the formats."""
