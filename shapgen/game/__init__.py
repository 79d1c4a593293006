"""The mathematics of entropy games. Nothing here knows a file, a sensor or a device."""
