"""Finding what keeps a station from working. Only configured ports are touched, and nothing moves."""
