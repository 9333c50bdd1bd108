"""The work of the commands that read recordings, on the objects that the nodes run. Private."""
