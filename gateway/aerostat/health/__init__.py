"""What needs a person, and telling them. A station and a hub both use it."""
