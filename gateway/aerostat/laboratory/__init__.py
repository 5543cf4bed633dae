"""What the journal holds beside the runs: inventory, orders, certificates and process control."""
