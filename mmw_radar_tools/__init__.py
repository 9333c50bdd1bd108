"""The `mmw-radar` command line, its demos and its pictures. The modules are private."""
