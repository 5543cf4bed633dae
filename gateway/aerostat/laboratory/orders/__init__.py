"""A customer's set, from its arrival to accepted values. Its state follows from the journal alone."""
