"""Mass and volume from weighings in air of varying density (Chander 2006, chapter 3)."""
