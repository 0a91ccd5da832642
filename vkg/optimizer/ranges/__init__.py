"""Rules on numbers, dates and times: ranges that an index can serve, and less work for each row."""
