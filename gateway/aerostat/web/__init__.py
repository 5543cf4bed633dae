"""The hub's pages. They read its database, and can reach neither the broker nor a station."""
