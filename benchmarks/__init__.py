"""Speed, memory and accuracy beside baselines. Run with `make bench`, or `make bench ARGS=word`.

Each module with a `ROWS` list adds those rows.
"""
