"""A trial as a graph: it is called on stand-ins, once for each way through its branches."""
