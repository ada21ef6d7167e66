"""Other people's tables: CSV, spreadsheets, Parquet, BehaviorSpace exports and Mesa batch runs."""
