"""A broker's statement as holdings and tax lots."""
