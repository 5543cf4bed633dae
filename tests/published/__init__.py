"""Published values beside ours, for the tests and for docs/validation.md."""
