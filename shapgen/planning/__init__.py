"""From a topology to a plan: subgames and rates for each cluster, and for the sink."""
