"""What the tests share: made-up markets, accounts and files, and the NumPy twin."""
