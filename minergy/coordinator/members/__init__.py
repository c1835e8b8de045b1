"""The coordinator tracks which process plays which agent, and which agents have failed."""
