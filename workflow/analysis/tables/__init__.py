"""The answers as plain records, one for each row of a table."""
