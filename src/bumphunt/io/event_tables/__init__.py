"""Tables with a row for each event, in CSV or Parquet. They are read a range of rows at a time."""
