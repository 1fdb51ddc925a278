"""From bytes to a typed table: archives, encodings, layouts, numerals and dates."""
