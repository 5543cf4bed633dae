"""Comparisons in ABBA, ABA or AB1...BnA cycles (OIML R 111-1:2004, Annex C)."""
