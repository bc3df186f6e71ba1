"""From a picture file to an upright sRGB image."""
