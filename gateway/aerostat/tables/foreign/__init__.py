"""The files of other programs. Each reader yields our own inputs, and calculates nothing."""
