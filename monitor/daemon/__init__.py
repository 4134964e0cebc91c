"""Starting, reloading and stopping the daemon."""
