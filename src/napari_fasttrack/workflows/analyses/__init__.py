"""The analyses as reports, with a module for each. `registry` describes them."""
