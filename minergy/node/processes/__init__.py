"""A host starts, watches and restarts the agent processes of one machine."""
