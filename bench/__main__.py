"""`python -m bench` is the `valvebench` command."""

from bench.cli import main

raise SystemExit(main())
