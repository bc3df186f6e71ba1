import warnings
from types import SimpleNamespace

import pytest

from rtree_engine.readers import ReadOptions, read_vectors


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a file; gives plain lists, and the warnings joined as `notes`."""

    def read_content(
        content, name="table.csv", dim=None, headings=None, types=None, declared=None, **options
    ):
        path = tmp_path / name
        if content is not None:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            items = read_vectors(
                path,
                ReadOptions(types=declared, **options),
                dim=dim,
                headings=headings,
                attribute_types=types,
            )
        return SimpleNamespace(
            vectors=items.vectors.tolist(),
            ids=None if items.ids is None else items.ids.tolist(),
            names=items.names,
            headings=items.headings,
            attributes=items.attributes,
            notes="\n".join(str(warning.message) for warning in caught),
        )

    return read_content
