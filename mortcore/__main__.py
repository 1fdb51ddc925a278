"""`python -m mortcore` is the `mortcore` command."""

from mortcore.cli import main

raise SystemExit(main())
