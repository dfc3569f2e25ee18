"""How the user's actions become edits."""
