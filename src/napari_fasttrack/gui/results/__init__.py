"""Opening results in a viewer, finding them there, and choosing among them."""
