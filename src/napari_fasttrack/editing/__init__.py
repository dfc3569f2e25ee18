"""Every edit, the history, and what a new run must keep of them."""
