"""Users' files: decoding, TOML, and the one table reader."""
