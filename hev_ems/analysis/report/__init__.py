"""The page of a run or a comparison, and the folder that it is made from."""
