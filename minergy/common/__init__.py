"""All folders share these errors, limits, phrases, and helpers for packing, plug-ins and files."""
