"""From text to function."""
