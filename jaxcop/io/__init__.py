"""Reading data files as people save them. What is assumed is said, and what is unclear refused."""
