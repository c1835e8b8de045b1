"""One reader for each kind of graph file. Each turns text into a draft."""
