"""The work of the commands on recordings, with the objects that the nodes run. Private."""
