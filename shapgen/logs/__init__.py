"""Users' data files, as they were saved, read into matrices.

`reader` leads through four stages, each a folder. `formats` turns a file into delimited text,
`table` finds its columns and rows, `time` reads the stamps, and `alignment` puts the sensors side
by side.

Where a file can be read in two ways, reading stops and names the key that settles it. The rules
stand at the top of the modules that apply them:

- Formats: each one's module in `formats`.
- The names of columns: `table/titles.py`. Those of sensors: `alignment/file_names.py` and
  `alignment/quantities.py`.
- Rows and numbers: `table/rows.py` and `table/numbers.py`.
- Dates, stray times and long waits: `time/times.py` and `time/clock.py`.
- Covariance and pmf files: `matrices.py`.
"""
