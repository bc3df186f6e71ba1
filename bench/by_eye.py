"""Searches played by eye on contact sheets, which show pictures and numbers and nothing else.

    python -m bench.by_eye INDEX FOLDER                  # draws FOLDER/sheet-*.png
    python -m bench.by_eye INDEX FOLDER 1:7 2:0,3 3:x 4:=12

An answer is GAME:TILES. Tile 0 is the kept pick, x is "none of these", and =12 says that tile 12
is the target, which counts as a pick if it is not. A target that is overlooked never comes back.
"""

import argparse
import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont, ImageOps

from rtree_engine import Index
from rtree_engine.pictures import load_picture, picture_path
from rtree_engine.search import TargetSearch

PER_SCREEN, COLUMNS, MOST_ROUNDS, GAMES_A_SHEET = 24, 6, 15, 2
TILE, CELL = (192, 128), (200, 150)
BOARD = (CELL[0] * (COLUMNS + 1), CELL[1] * (PER_SCREEN // COLUMNS) + 16)


@dataclass
class Game:
    seed: int
    target: int
    history: list[tuple[list[int], list[int]]] = field(default_factory=list)
    tiles: list[int | None] = field(default_factory=list)
    """The kept pick, if there is one, and then the screen."""
    found: bool = False
    wrong_claims: int = 0

    @property
    def over(self) -> bool:
        return self.found or len(self.history) == MOST_ROUNDS

    def deal(self, index: Index) -> None:
        with TargetSearch(index, k=PER_SCREEN, seed=self.seed) as search:
            search.replay(self.history)
            kept = search.choices[len(search.shown) :].tolist()
            self.tiles = [*(kept or [None]), *search.arranged(COLUMNS).tolist()]

    def answer(self, text: str) -> None:
        numbers = [] if text == "x" else map(int, text.removeprefix("=").split(","))
        picks = [self.tiles[number] for number in numbers]
        if self.over or None in picks:
            raise ValueError("that game is over, or has no such tile")
        self.history.append((self.tiles[1:], picks))
        if text.startswith("="):
            self.found = picks == [self.target]
            self.wrong_claims += not self.found

    def outcome(self) -> str:
        seen = any(self.target in shown for shown, _ in self.history)
        failure = "overlooked" if seen else "not found"
        result = f"found in round {len(self.history)}" if self.found else failure
        return f"{result}, with {self.wrong_claims} wrong claims" if self.wrong_claims else result


def board(index: Index, number: int, game: Game) -> Image.Image:
    sheet = Image.new("RGB", BOARD, "white")
    draw, font = ImageDraw.Draw(sheet), ImageFont.load_default(16)

    def place(id: int, label: str, column: int, row: int) -> None:
        x, y = column * CELL[0], row * CELL[1]
        sheet.paste(ImageOps.contain(load_picture(picture_path(index, id)), TILE), (x, y + 19))
        draw.text((x + 2, y), label, "red" if column == 0 else "black", font)

    place(game.target, f"Game {number}, round {len(game.history) + 1}: target", 0, 0)
    if game.tiles[0] is not None:
        place(game.tiles[0], "0 (kept)", 0, 2)
    for at, id in enumerate(game.tiles[1:]):
        place(id, str(at + 1), 1 + at % COLUMNS, at // COLUMNS)
    draw.line([(0, BOARD[1] - 8), (BOARD[0], BOARD[1] - 8)], "black", 4)
    return sheet


def write_sheets(index: Index, games: list[Game], folder: Path) -> None:
    for old in folder.glob("sheet-*.png"):
        old.unlink()
    boards = [board(index, number, game) for number, game in enumerate(games, 1) if not game.over]
    for number, start in enumerate(range(0, len(boards), GAMES_A_SHEET), 1):
        part = boards[start : start + GAMES_A_SHEET]
        sheet = Image.new("RGB", (BOARD[0], BOARD[1] * len(part)))
        for row, each in enumerate(part):
            sheet.paste(each, (0, row * BOARD[1]))
        sheet.save(path := folder / f"sheet-{number}.png")
        print(path)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("index", type=Path)
    parser.add_argument("folder", type=Path, help="where the games and their sheets are kept")
    parser.add_argument("answers", nargs="*")
    parser.add_argument("--games", type=int, default=12)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    record = options.folder / "games.json"
    with Index.open(options.index, readonly=True) as index:
        if record.exists():
            games = [Game(**fields) for fields in json.loads(record.read_text())]
        else:
            targets = index.sample(options.games, seed=options.seed, spread=False).tolist()
            games = [Game(options.seed + 1 + at, target) for at, target in enumerate(targets)]
        for answer in options.answers:
            number, _, text = answer.partition(":")
            games[int(number) - 1].answer(text)
        for number, game in enumerate(games, 1):
            if game.over:
                print(f"Game {number}: {game.outcome()}")
            else:
                game.deal(index)
        options.folder.mkdir(parents=True, exist_ok=True)
        record.write_text(json.dumps([asdict(game) for game in games]))
        write_sheets(index, games, options.folder)


if __name__ == "__main__":
    main()
