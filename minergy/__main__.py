"""`python -m minergy`."""

from minergy.cli import main

main()
