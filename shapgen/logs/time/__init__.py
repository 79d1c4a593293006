"""From the cells of time columns to seconds, and from those to slots."""
