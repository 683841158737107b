"""What a broker's statement and a fund's list of weights have in common: their tables, columns and rows."""
