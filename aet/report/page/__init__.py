"""report.html: one file that needs no server and no network. It also reads well without its script."""
