"""Writes the input of keys.ghc: 50 MB of a log, with up to 50,000 keys, some far commoner than others."""

import random
import sys


def main() -> None:
    draw, size = random.Random(1), 0
    while size < 50_000_000:
        time = f"2025-03-03T{draw.randrange(24):02}:{draw.randrange(60):02}:{draw.randrange(60):02}Z"
        client, path = f"10.0.{draw.randrange(256)}.{draw.randrange(256)}", f"/items/{int(50_000 * draw.random() ** 3)}"
        size += sys.stdout.write(f"{time} {client} GET {path} {draw.choice([200, 304, 404])} {draw.randrange(99_999)}\n")


main()
