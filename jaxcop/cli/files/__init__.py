"""Reading data files as people save them. What is assumed is said, and what is unclear refused."""

from jaxcop.cli.files.dataset import Dataset, ReadOptions, read_dataset

__all__ = ["Dataset", "ReadOptions", "read_dataset"]
