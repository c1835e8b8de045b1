"""Wire format, sockets and keys. Nothing here knows about consensus."""
