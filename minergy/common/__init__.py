"""What all folders share: errors, limits, phrases, packing, plug-in loading and whole-file writing."""
