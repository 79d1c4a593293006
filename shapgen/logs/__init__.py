"""Users' data files, as they were saved, read into matrices.

`reader` leads through four stages, each a folder. `formats` turns a file into delimited text,
`table` finds its columns and rows, `time` reads the stamps, and `alignment` puts the sensors side
by side.
"""
