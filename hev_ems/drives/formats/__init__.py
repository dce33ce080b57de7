"""A reader for each format of drive file. Each gives `Samples`."""
