"""What the names of files, folders and sheets say of a curve."""
