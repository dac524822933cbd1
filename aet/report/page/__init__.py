"""report.html: one file that needs no server and no network. Its script only sorts and filters."""
