"""From measured objects to identities: costs, assignment and the linker."""
