"""One agent: its law, plant, noise, links, round and process."""
