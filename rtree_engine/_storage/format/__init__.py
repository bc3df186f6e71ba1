"""The bytes of pages and records."""
