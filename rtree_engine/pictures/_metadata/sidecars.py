"""The names of the files beside a picture that may hold its caption and date."""

import os
import re

SIDECAR_SUFFIXES = (".xmp", ".json", ".txt")

# Google Takeout cuts a sidecar's name to this length, and then adds any number and ".json".
TAKEOUT_LENGTH = 46
TAKEOUT_ENDINGS = ("", ".supplemental-metadata")
# An edited picture shares its original's sidecar. The mark is in the account's language.
TAKEOUT_STEM = re.compile(
    r"(?P<stem>.+?)(?:-(?:edited|bearbeitet|modifi(?:é|e\u0301)|editado|modificato|bewerkt))?"
    r"(?P<number>\(\d+\))?",
    re.DOTALL,
)


def sidecar_names(name: str) -> list[str]:
    """`name` is a picture's, without its folder."""
    stem, suffix = os.path.splitext(name)
    names = [each + ending for ending in (".xmp", ".XMP", ".txt") for each in (name, stem)]
    names += [f"{name}{ending}.json" for ending in TAKEOUT_ENDINGS]
    forms = [(name, "")]
    if parts := TAKEOUT_STEM.fullmatch(stem):
        forms.append((parts["stem"] + suffix, parts["number"] or ""))
    names += [
        f"{(original + ending)[:TAKEOUT_LENGTH]}{number}.json"
        for original, number in forms
        for ending in TAKEOUT_ENDINGS
    ]
    return list(dict.fromkeys([*names, f"{stem}.json"]))
