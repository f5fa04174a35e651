"""Cases and schedules as tables: CSV files and Excel workbooks."""
