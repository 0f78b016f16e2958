"""The peer of keys.ghc."""

import sys
from collections import Counter


def main() -> None:
    with open(sys.argv[1], encoding="utf-8") as log:
        counts = Counter(line.split(" ")[3] for line in log)
    print(len(counts), max(counts.values()))


main()
