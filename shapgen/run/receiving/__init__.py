"""From captures and servers' exports to the readings of one-way sensors.

The rules stand at the top of `messages` and `objects` for what is read, `names` and `sieve` for
whose it is, `clock` and `track` for times, and `table` for the lines that come out.
"""
