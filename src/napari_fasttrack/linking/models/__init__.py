"""The evidence for a link or a division: motion, appearance, flow and overlap."""
