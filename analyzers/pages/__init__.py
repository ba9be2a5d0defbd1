"""The HTML page of each command, with its charts and templates."""
