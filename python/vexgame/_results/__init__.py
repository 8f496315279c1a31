"""The arrays that a solve leaves behind, and how to read between their nodes."""
