"""Files of captured packets, and the CSV that they decode to."""
