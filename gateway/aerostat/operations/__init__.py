"""All that can be asked of a station, and its answers. It loads no numerics, so a client starts quickly."""
