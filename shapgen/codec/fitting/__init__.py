"""From a cluster's symbols to its codec, and to what that codec can be expected to send."""
