"""Edges and demands in tables: CSV, Excel, Parquet and pandas, each read as a `Sheet`."""
