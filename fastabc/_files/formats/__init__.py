"""From bytes to a grid of text cells: archives, encodings, delimited text, web pages and workbooks."""
