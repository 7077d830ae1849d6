"""The ``xsimval`` command."""
