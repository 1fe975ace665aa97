"""The HTTP API, reports and the command line."""
