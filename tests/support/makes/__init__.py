"""Simulated instruments of makes that the demo does not use."""
