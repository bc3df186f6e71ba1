"""Finding picture files: formats, exclusions, mounted volumes and the walk of a folder."""
