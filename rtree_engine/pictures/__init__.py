"""Folders of pictures as an index: decoding, descriptors, and the way from an id to its file.

Importing this package does not load Pillow; only the functions that read a picture need it.
"""

from rtree_engine.pictures._add import FolderChanges, add_from_folder
from rtree_engine.pictures._build import build_from_folder
from rtree_engine.pictures._decode.load import load_picture, picture_size
from rtree_engine.pictures._descriptors.catalogue import DESCRIPTORS
from rtree_engine.pictures._descriptors.transform import describe, feature_groups
from rtree_engine.pictures._files.walk import find_pictures
from rtree_engine.pictures._models.record import link_model
from rtree_engine.pictures._source import PictureError
from rtree_engine.pictures._store.locate import link_folder, picture_folders, picture_path
from rtree_engine.pictures._text.words import match_words

__all__ = [
    "DESCRIPTORS",
    "FolderChanges",
    "PictureError",
    "add_from_folder",
    "build_from_folder",
    "describe",
    "feature_groups",
    "find_pictures",
    "link_folder",
    "link_model",
    "load_picture",
    "match_words",
    "picture_folders",
    "picture_path",
    "picture_size",
]
