"""``python -m anisoinv``."""

from anisoinv.cli.main import main

main()
