"""What the text formats share: lines, fields, numerals and names."""
