"""An agent reports to its coordinator, and takes orders and the time from it."""
