"""The routes for groups of near-duplicates: a page of them, and all of them as a table."""

import csv
import io

from starlette.responses import Response
from starlette.routing import Route

from rtree_engine.pictures._browse.album import FileInfo
from rtree_engine.pictures._browse.timeline import Ids
from rtree_engine.readers._formulas import guard
from rtree_engine.web._catalogue import MOST_ALIKE, NARROWING, Catalogue
from rtree_engine.web._fields import Fields
from rtree_engine.web._http import Call, Json, route

COLUMNS = ("group", "best", "path", "width", "height", "bytes")


class DuplicatesApi:
    def __init__(self, catalogue: Catalogue, *, whole_paths: bool) -> None:
        self._catalogue, self._album = catalogue, catalogue.album
        self._whole_paths = whole_paths

    def routes(self) -> list[Route]:
        return [
            route("/api/duplicates", get=self._list),
            route("/api/duplicates.csv", get=self._export),
        ]

    def _groups(self, fields: Fields) -> list[Ids]:
        narrowing, groups = self._catalogue.narrowing(fields), self._album.duplicates()
        if not any(narrowing):
            return groups
        inside = set(self._album.matches(*narrowing).tolist())
        return [group for group in groups if not inside.isdisjoint(group.tolist())]

    def _list(self, call: Call) -> Json:
        fields = Fields(call.query, (*NARROWING, "offset", "k"))
        page, groups = fields.page(24, 100), self._groups(fields)
        listed = []
        for group in groups[page]:
            files = self._album.best_first(group)[:MOST_ALIKE]
            items = [self._catalogue.file(file) for file in files]
            if files and files[0].size:
                items[0]["best"] = "copy"
            listed.append({"total": len(group), "items": items})
        return {"total": len(groups), "groups": listed}

    def _export(self, call: Call) -> Response:
        table = io.StringIO()
        writer = csv.writer(table)
        writer.writerow(COLUMNS)
        for number, group in enumerate(self._groups(Fields(call.query, NARROWING)), 1):
            for place, file in enumerate(self._album.best_first(group)):
                best = "yes" if place == 0 and file.size else "no"
                width, height = file.size or (None, None)
                writer.writerow([number, best, guard(self._path(file)), width, height, file.bytes])
        # Spreadsheets need the mark to read UTF-8, and scripts need a name's own bytes.
        content = table.getvalue().encode("utf-8-sig", "surrogateescape")
        headers = {"Content-Disposition": 'attachment; filename="duplicates.csv"'}
        return Response(content, media_type="text/csv", headers=headers)

    def _path(self, file: FileInfo) -> str:
        if file.path is None:
            item = self._catalogue.item(file.id)
            return str(item["name"] or item["id"])
        return str(file.path) if self._whole_paths else f"{file.folder}/{file.path.name}"
