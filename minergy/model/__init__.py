"""The model holds the mathematics of laws, plants, noise and links. It has no socket, clock or file."""
