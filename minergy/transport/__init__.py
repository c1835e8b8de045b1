"""The transport holds the wire format, sockets and keys. It knows nothing about consensus."""
