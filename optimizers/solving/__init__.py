"""The one problem, the terms that plug into it, and how it is solved and checked."""
