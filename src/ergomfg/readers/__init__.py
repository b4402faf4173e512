"""From a user's table, array or picture to values on a mesh."""
