"""What a picture's file and its sidecars say about it: captions, dates and the camera."""
