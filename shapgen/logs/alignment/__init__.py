"""From the rows of all files to each sensor's readings on one clock."""
