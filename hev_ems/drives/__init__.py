"""What a file or a bag means as a drive: the readers, the repairs and their notes."""
