"""The network: its scenario table, generators and file formats."""
