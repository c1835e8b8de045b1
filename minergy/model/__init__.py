"""The mathematics: laws, plants, noise, impairments and one round. It has no socket, clock or file."""
