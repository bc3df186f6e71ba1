"""What is kept beside the vectors: the records of files and words, and cached thumbnails."""
