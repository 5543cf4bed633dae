"""Answers as tables and sections. The terminal, the console and the hub's pages only render those."""
