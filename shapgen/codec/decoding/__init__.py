"""From captured packets back to readings, on a server."""
