"""The command line."""

import os

# Before our first model, pydantic would search every installed package for plugins to observe it.
os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
