"""From a frame to checked arrays, once."""
