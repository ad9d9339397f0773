"""Reading and writing files, a folder or module for each format."""
