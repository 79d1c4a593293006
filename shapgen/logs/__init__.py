"""Users' data files, as they were saved, read into matrices."""
