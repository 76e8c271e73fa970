"""What every layer needs: angles, circular moments, errors, threads and docstrings."""
