"""The terminal console. It knows the station only through the daemon's control socket."""
