"""Launchers get agent processes running: here, in containers, on other hosts, or on Dask workers."""
