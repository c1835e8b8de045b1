"""The compiled engine plays whole blocks of rounds in C, and gives what the numpy engine gives."""
