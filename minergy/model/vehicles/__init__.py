"""A vehicle is a point mass with an actuator lag and limits. Every engine steps it by itself."""
