"""A first topology file: guessed from a log, or copied from an example.

The rules of each guess stand at the top of its module: `scale` for steps, offsets and wraps,
`fault_codes`, `guess` and `grouping` for the sensors, `value_column` for quantities, and `timing`.
"""
