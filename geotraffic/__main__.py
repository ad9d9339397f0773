"""`python -m geotraffic` is the `geotraffic` command."""

from geotraffic.cli.main import main

main()
