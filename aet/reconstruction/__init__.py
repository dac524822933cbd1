"""From a dataset to a scored and judged image. `driver.py` runs the method."""
