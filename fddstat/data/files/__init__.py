"""From a file to a frame, and writing a file whole or not at all."""
