"""The ``turnpike`` command, with one module for each of its commands. Start with `main`."""
