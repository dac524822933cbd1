"""Methods, penalties and stopping, written against small protocols."""
