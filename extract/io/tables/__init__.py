"""From bytes to tables: decoding, delimited text, workbooks and columns."""
