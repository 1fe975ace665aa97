"""The routes. Each only reads a request, passes it on and wraps the answer."""
